"""`ExactPoisson`, for counts of events and their rates."""

from collections.abc import Mapping
from typing import Literal, NoReturn

from numpy.typing import ArrayLike
from typing_extensions import Self

from exactlogit import _input
from exactlogit._families import POISSON
from exactlogit._types import Frame, StrataColumns, Values

from .base import ExactModel, callers_names


class ExactPoisson(ExactModel):
    """A Poisson regression, log(rate) = x·β, for exact conditional inference on rate ratios.

    Parameters
    ----------
    y : array_like
        The number of events in each row.
    X : array_like or data frame
        The covariates. Unnamed columns are called `x1`, `x2` and so on.
    exposure : str or array_like, optional
        Each row's person-time, or other measure of size. It is a column of `X` or an array, and is 1 by default.
    offset : str or array_like, optional
        A known part of the logarithm of each row's mean, which is added to that of the exposure.
    strata, freq, intercept, missing, decimals
        As for `ExactLogit`.

    Examples
    --------
    Suppose that there were 13 cases in 4,100 exposed person-years, and 4 in 5,200 others.

    >>> import exactlogit as xl
    >>> model = xl.ExactPoisson([4, 13], {"exposed": [0, 1]}, exposure=[5200, 4100])
    >>> model.fit().rate_ratios().round(2)
             rate_ratio  lower  upper
    exposed        4.12   1.27  17.35
    """

    def __init__(
        self,
        y: Values,
        X: Frame | ArrayLike,
        *,
        exposure: str | Values | None = None,
        offset: str | Values | None = None,
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        intercept: bool = True,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> None:
        self._adopt(_input.from_arrays(y, X, intercept=intercept, **_input.model_keywords(POISSON, locals())))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        exposure: str | Values | None = None,
        offset: str | Values | None = None,
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> Self:
        """Build a model from a formula, such as ``"cases ~ exposed + C(age)"``.

        `data` is a pandas or polars frame, or a dict of columns. The other arguments are those of `ExactPoisson`.
        A formula runs as Python code and can see the caller's names, so never take one from a source you do not trust.
        """
        keywords = _input.model_keywords(POISSON, locals())
        return cls._from_design(_input.from_formula(formula, data, context=callers_names(), **keywords))
