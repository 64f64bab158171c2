"""The model's data as distinct covariate patterns with their counts.

Subjects with equal covariates in one stratum have the same probability of the event, so the likelihood depends only on
each pattern's numbers of subjects and events (Mehta and Patel 1995, Statistics in Medicine 14, 2143-2160).
`grouping.py` says how rows are merged in each family, and `categories.py` how a multinomial model is laid out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Protocol, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from exactlogit._families import BINOMIAL, Family
from exactlogit._messages import listing
from exactlogit._types import Floats, Ints, Term

from .categories import CategoryLayout, Link
from .terms import ColumnPart, Terms, find_columns, match_name

Form = TypeVar("Form")


class UserData(Protocol):
    """The model's own copy of the data that it was given."""

    def find(self, name: str) -> str | None: ...
    def values(self, source: Any) -> NDArray[Any]: ...


class Encoder(Protocol):
    """Turns new data into rows of the model matrix, the way the model's own data were."""

    def encode(self, new: Any) -> Floats: ...
    def encode_offset(self, new: Any) -> Floats | None: ...
    def describe(self, name: str) -> tuple[str, tuple[ColumnPart, ...]]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """G groups, sorted by stratum and then by their covariates. All arrays are read-only."""

    names: tuple[str, ...]  # the columns of X; "Intercept" is first if there is one, and never comes with strata
    X: Floats  # (G, p), in the user's units
    events: Ints
    trials: Ints  # all positive: a pattern's subjects or, for rates, its observations
    has_intercept: bool
    terms: Terms
    outcome: str
    row_pattern: Ints  # each input row's group; -1 if it was dropped or has no subjects
    row_events: Ints  # each input row's counts, times its frequency; 0 where row_pattern is -1
    row_trials: Ints
    table: UserData
    encoder: Encoder
    family: Family = BINOMIAL
    formula: str | None = None
    event: object | None = None
    rows_dropped: int = 0  # for missing values
    incomplete: tuple[str, ...] = ()  # the columns that had them
    stratum: Ints | None = None  # ascending codes from 0, each with a constant that is conditioned out
    stratum_labels: NDArray[Any] | None = None  # one for each of the user's strata; tuples if they are several columns
    strata_name: str | None = None
    offset: Floats | None = None  # added to each group's linear predictor; for rates it includes the log exposure
    offset_name: str | None = None
    row_offset: Floats | None = None  # the same for one observation of each input row
    exposure: Floats | None = None  # each group's total, if the user gave one
    exposure_name: str | None = None
    row_exposure: Floats | None = None  # each input row's exposure, times its frequency
    layout: CategoryLayout | None = None  # only a multinomial model has one
    aliases: Terms = field(default_factory=dict)  # other names for terms, such as "arm" for "C(arm, contr.sum)"
    rounded: Mapping[str, int] = field(default_factory=dict)  # what `decimals=` changed, with the places kept

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if type(value) is np.ndarray:
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def rows_given(self) -> int:
        return len(self.row_pattern)

    def dropping_note(self, more: int = 0) -> str:
        """The warning for the rows with missing values, if there were so many `more` of them."""
        dropped = self.rows_dropped + more
        return f"Dropped {dropped:,} of {self.rows_given:,} rows for missing values in {listing(self.incomplete)}."

    @property
    def subjects(self) -> int:
        """The number of subjects or, for rates, of observations."""
        return int(self.row_trials.sum())

    @property
    def whole_weights(self) -> bool:
        """Whether the weight of every table is a whole number of outcomes."""
        return self.family.bounded and self.offset is None

    @property
    def stratified(self) -> bool:
        """Whether the user gave strata. A multinomial design has a `stratum` for each pattern even without them."""
        return self.strata_name is not None

    @property
    def user_stratum(self) -> Ints | None:
        """Each group's place in `stratum_labels`."""
        return self.stratum if self.layout is None else self.layout.user_stratum

    @property
    def categories(self) -> tuple[object, ...]:
        """The categories of a multinomial outcome, with the reference first."""
        return () if self.layout is None else self.layout.categories

    @property
    def link(self) -> Link | None:
        return None if self.layout is None else self.layout.link

    @property
    def category(self) -> Ints:
        """Each group's place in `categories`; all 0 in the other families."""
        return np.arange(len(self.events)) % max(len(self.categories), 1)

    @property
    def covariates(self) -> Floats:
        """Each group's row of the plain model matrix, which is X unless the model is multinomial."""
        return self.X if self.layout is None else self.layout.covariates

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.names if self.layout is None else self.layout.covariate_names

    @property
    def strata_columns(self) -> int:
        """How many of the last columns of X are indicators of the user's strata, and so are no coefficients."""
        return 0 if self.layout is None else len(self.names) - len(self.layout.sources)

    @property
    def intercept_columns(self) -> tuple[int, ...]:
        return (0,) * self.has_intercept if self.layout is None else self.layout.intercept_columns

    @property
    def default_columns(self) -> tuple[int, ...]:
        """The coefficients that a fit reports unless asked for others: the intercepts only if there is nothing else."""
        intercepts = self.intercept_columns
        return tuple(range(len(intercepts), len(self.names) - self.strata_columns)) or intercepts

    def columns(self, term: Term) -> tuple[int, ...]:
        """The columns of X that a name, a formula term or a list of either stands for."""
        return find_columns(self.terms, self.aliases, term, self.stratified)

    def covariates_within(self, columns: tuple[int, ...]) -> list[int]:
        """The columns of `covariates` that use no variable but those that these columns of X use."""
        variables = [{part.variable for part in self.encoder.describe(name)[1]} for name in self.covariate_names]
        used = set[str]().union(*(variables[j if self.layout is None else self.layout.sources[j][0]] for j in columns))
        return [j for j, own in enumerate(variables) if own <= used]

    def encode(self, new: Any) -> Floats:
        """New data as rows of X. In a multinomial model each row of the data gives one for each category, in order."""
        rows = self.encoder.encode(new)
        return rows if self.layout is None else np.pad(self.layout.expand(rows), ((0, 0), (0, self.strata_columns)))

    def encode_offset(self, new: Any) -> Floats | None:
        """The offsets of new data, or None if the model has none. Rates are for one unit of exposure."""
        return self.encoder.encode_offset(new)

    def variable(self, name_or_array: Any) -> NDArray[Any]:
        """One value an input row, from a column of the data or of X, or an array. Missing is NaN or None."""
        if isinstance(name_or_array, str) and self.table.find(name_or_array) is None:
            name = match_name(name_or_array, dict.fromkeys(self.covariate_names))
            if name is not None:
                values = self.covariates[self.row_pattern, self.covariate_names.index(name)]
                return np.where(self.row_pattern < 0, np.nan, values)
        return self.table.values(name_or_array)


def once_per_design(build: Callable[[Design], Form]) -> Callable[[Design], Form]:
    """Keep what `build` returns for as long as the design lives. It must not refer to the design itself."""
    kept: WeakKeyDictionary[Design, Form] = WeakKeyDictionary()

    @wraps(build)
    def find(design: Design) -> Form:
        if design not in kept:
            kept[design] = build(design)
        return kept[design]

    return find
