"""`ExactLogit`, for an outcome with two values."""

from collections.abc import Mapping
from typing import Literal, NoReturn

from numpy.typing import ArrayLike
from typing_extensions import Self

from exactlogit import _input
from exactlogit._families import BINOMIAL
from exactlogit._types import Frame, StrataColumns, Values

from .base import ExactModel, callers_names


class ExactLogit(ExactModel):
    """A logistic regression, for exact conditional inference. Building one computes nothing heavy.

    Parameters
    ----------
    y : array_like
        The events in each row: a count out of `trials`, or a two-valued outcome (0/1, bool, text or categorical).
    X : array_like or data frame
        The covariates. Unnamed columns are called `x1`, `x2` and so on.
    trials, strata, freq : str or array_like, optional
        Each is a column of `X` or an array. `trials` counts a row's subjects and `freq` repeats the row. `strata`
        may be several columns; it replaces the intercept by one constant a stratum, always conditioned out.
    offset : str or array_like, optional
        A known part of each row's logit, with any real values. In a formula, ``offset(z)`` does the same.
    intercept : bool
        Whether to add a constant, called `Intercept`.
    event : optional
        The level of the outcome that counts as the event. Needed unless the outcome is 0/1 or bool.
    missing : {"drop", "raise"}
        What to do with rows that have missing values. Dropping warns, and the summary says how many.
    decimals : int or dict, optional
        Round all covariates, or those named, to this many places. Nothing is rounded without it.

    Notes
    -----
    A model keeps the distributions that it has computed most recently, so a second question about a term costs little.

    References
    ----------
    Mehta, C. R. and Patel, N. R. (1995). Exact logistic regression: theory and examples. *Statistics in Medicine* 14,
    2143-2160.

    Examples
    --------
    None of 100 unexposed subjects fell ill, and 5 of 100 exposed. Maximum likelihood gives an infinite odds ratio.

    >>> import exactlogit as xl
    >>> model = xl.ExactLogit([0, 5], {"exposed": [0, 1]}, trials=[100, 100])
    >>> model.fit().odds_ratios().round(2)
             odds_ratio  lower  upper
    exposed        6.97   0.93    inf
    """

    def __init__(
        self,
        y: Values,
        X: Frame | ArrayLike,
        *,
        trials: str | Values | None = None,
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        intercept: bool = True,
        offset: str | Values | None = None,
        event: object = None,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> None:
        self._adopt(_input.from_arrays(y, X, intercept=intercept, **_input.model_keywords(BINOMIAL, locals())))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        trials: str | Values | None = None,
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        offset: str | Values | None = None,
        event: object = None,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> Self:
        """Build a model from a formula, such as ``"ill ~ dose + C(site)"`` or ``"events | trials ~ dose"``.

        `data` is a pandas or polars frame, or a dict of columns. The other arguments are those of `ExactLogit`.
        A formula runs as Python code and can see the caller's names, so never take one from a source you do not trust.
        """
        keywords = _input.model_keywords(BINOMIAL, locals())
        return cls._from_design(_input.from_formula(formula, data, context=callers_names(), **keywords))
