"""What the exact and the large-sample results of a whole model have in common: frames of coefficients and ratios."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from exactlogit._families import Family
from exactlogit._messages import format_exp, format_number
from exactlogit._types import Floats

from .text import format_interval


def named_index(names: tuple[str, ...]) -> pd.Index:
    """A view of an index that is kept, since building one and its hash table takes as long as a small analysis.

    A view has a name of its own, so a user who names one axis does not name the others.
    """
    return _kept_index(names).view()


@lru_cache(maxsize=64)
def _kept_index(names: tuple[str, ...]) -> pd.Index:
    index = pd.Index(names)
    if names:
        index.get_loc(names[0])
    return index


def check_ratio(family: Family, asked: str) -> None:
    """Refuse to give one kind of ratio under the name of another."""
    if asked != (own := family.words.ratio):
        raise ValueError(f"A {family.words.model} has {own}s, not {asked}s; use `{_column(family)}s()`.")


def ratio_frame(family: Family, params: "pd.Series[float]", limits: pd.DataFrame) -> pd.DataFrame:
    """The exponentials of the coefficients and of their limits."""
    with np.errstate(over="ignore"):
        ratios: Floats = np.exp(np.column_stack([params.to_numpy(), limits.to_numpy()]))
    columns = named_index((_column(family), "lower", "upper"))
    columns.name = limits.columns.name
    return pd.DataFrame(ratios, params.index, columns)


def ratio_columns(family: Family, estimates: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> dict[str, Floats]:
    """The same as three columns of `to_frame`."""
    name = _column(family)
    with np.errstate(over="ignore"):
        return {name: np.exp(estimates), f"{name}_lower": np.exp(lower), f"{name}_upper": np.exp(upper)}


def coefficient_columns(
    family: Family,
    *,
    estimate: ArrayLike,
    estimator: ArrayLike,
    std_error: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    pvalue: ArrayLike,
    method: ArrayLike,
    midp: ArrayLike,
    exact: ArrayLike,
    errors: Mapping[str, ArrayLike] | None = None,
) -> dict[str, Any]:
    """The columns of `ExactResults.to_frame`, in order. `errors` are the standard errors of sampled results."""
    columns = {"estimate": estimate, "estimator": estimator, "std_error": std_error, "lower": lower, "upper": upper}
    columns |= {"pvalue": pvalue, **ratio_columns(family, estimate, lower, upper), "method": method}
    columns |= {f"{name}_mcse": values for name, values in (errors or {}).items()}
    return columns | {"midp": midp, "exact": exact}


def estimate_headings(family: Family, interval: str) -> list[str]:
    """The headings of `estimate_cells`. `interval` is such as "95% interval"."""
    ratio = family.words.ratio
    return [f"Log {ratio}", f"{interval} (log)", ratio.capitalize(), interval]


def estimate_cells(estimate: float, lower: float, upper: float) -> list[str]:
    """A coefficient and its interval for a summary, and then their exponentials."""
    ratios = format_exp(estimate), format_interval(lower, upper, format_exp)
    return [format_number(estimate), format_interval(lower, upper), *ratios]


def _column(family: Family) -> str:
    return family.words.ratio.replace(" ", "_")
