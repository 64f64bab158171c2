"""What an algorithm is asked: the distribution of some sufficient statistics, given all the others.

The model is g(E y) = Xβ. The user names some columns of X, or a contrast matrix C, and inference on those coefficients
(or on Cβ) conditions on the sufficient statistics of the rest (Mehta and Patel 1995, sections 2 and 3.4).
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from exactlogit._design import Design, IntegerDesign, integer_contrast, integer_design
from exactlogit._design.arrangements import as_matched_sets
from exactlogit._design.target import Target
from exactlogit._errors import TooLargeError
from exactlogit._types import Floats, Ints

from .problem import Problem, log_observed_weight, reduce

_LARGEST_SHIFT = 4e5  # of a linear predictor; more would round away the tenth digit of every weight


class Question:
    """Coefficients of interest in a design. Each form of the data is worked out when an algorithm first needs it.

    `null` is the value to test for each row of `target`. It is moved into the offset of `design`, so that an algorithm
    can test 0. `given` is the model's own design, without that and without the restatement of `as_matched_sets`.
    `ceilings` cuts off Poisson counts that conditioning does not bound.
    """

    def __init__(
        self, design: Design, target: Target, null: tuple[float, ...] | None = None, ceilings: Ints | None = None
    ) -> None:
        self.given, design = design, as_matched_sets(design)
        self.target, self.names, self.ceilings = target, target.names(design.names), ceilings
        self.null = null or (0.0,) * len(target)
        self.design = self._with_null_in_offset(design) if any(self.null) else design

    @cached_property
    def grid(self) -> IntegerDesign:
        """The columns as small integers. This raises `NoGrid` if one of them lies on no grid."""
        if self.target.weights:
            return integer_contrast(self.design, self.target.matrix(len(self.design.names)), self.ceilings)
        return integer_design(self.design, self.target.columns, self.ceilings)

    @cached_property
    def problem(self) -> Problem:
        """The integer problem without its separated groups and its redundant constraints."""
        return reduce(self.grid)[0]

    @property
    def hypothesis(self) -> str:
        """The null hypothesis in words, such as "li = sex = 0"."""
        if len(set(self.null)) == 1:
            return f"{' = '.join(self.names)} = {self.null[0]:g}"
        return ", ".join(f"{name} = {value:g}" for name, value in zip(self.names, self.null, strict=True))

    @property
    def log_observed_weight(self) -> float:
        """The logarithm of the observed table's own weight, over all the groups."""
        return log_observed_weight(self.design)

    @property
    def in_columns(self) -> "Question":
        """The same question, in a design that has a column for each row of the target."""
        return self._rewritten if self.target.weights else self

    @property
    def observed(self) -> Floats:
        """The observed statistics of interest. Those of a contrast are defined only up to the others."""
        if self.target.weights:
            with suppress(ValueError, TooLargeError):
                return self.grid.observed
        return self.design.events @ self.split()[0]

    def split(self) -> tuple[Floats, Floats]:
        """The real columns of interest, and those conditioned on, which include any intercept but not the strata."""
        X, columns = self.in_columns.design.X, self.in_columns.target.columns
        return X[:, columns], np.delete(X, columns, axis=1)

    def conditions_on_constant(self, design: Design) -> bool:
        """Whether the model's strata or its intercept are among the terms conditioned on."""
        return design.stratum is not None or (design.has_intercept and 0 not in self.target.columns)

    @cached_property
    def _rewritten(self) -> "Question":
        design = self.design
        X, columns = self.target.rewrite(design.X, design.has_intercept)
        renamed = dict(zip(columns, self.names, strict=True))
        names = tuple(renamed.get(j, name) for j, name in enumerate(design.names))
        has_intercept = design.has_intercept and 0 not in columns
        return Question(replace(design, X=X, names=names, has_intercept=has_intercept, layout=None), Target(columns))

    def _with_null_in_offset(self, design: Design) -> Design:
        """Any β with Cβ = `null` will do, since two such differ by terms that are conditioned on."""
        C = self.target.matrix(len(design.names))
        X = design.X - np.median(design.X, axis=0) if self.conditions_on_constant(design) else design.X
        shift = X @ (C.T @ np.linalg.solve(C @ C.T, self.null))
        if not np.abs(shift).max() < _LARGEST_SHIFT:
            raise ValueError(
                f"`null` is {self.null[0] if len(self.null) == 1 else self.null}, which moves a linear predictor by "
                f"{np.abs(shift).max():.3g}. Give it on the scale of the coefficients, as the logarithm of a ratio."
            )
        return replace(design, offset=shift if design.offset is None else design.offset + shift)
