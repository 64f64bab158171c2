"""`ExactMultinomial`, for an outcome with several categories."""

from collections.abc import Mapping, Sequence
from typing import Literal, NoReturn

from numpy.typing import ArrayLike
from typing_extensions import Self

from exactlogit import _input
from exactlogit._families import MULTINOMIAL
from exactlogit._types import Frame, StrataColumns, Values

from .base import ExactModel, callers_names


class ExactMultinomial(ExactModel):
    """A logistic regression for an outcome with several categories, for exact conditional inference.

    Parameters
    ----------
    y : array_like
        Each row's category.
    X : array_like or data frame
        The covariates. Unnamed columns are called `x1`, `x2` and so on.
    levels : list, optional
        The categories in order; the first is the reference. The default is a categorical's own order, or else sorted
        order.
    link : {"baseline", "adjacent"}
        "baseline" compares each category k with the reference: log P(k)/P(0) = α_k + x·β_k. Its coefficients have names
        such as ``"x (severe)"``, and the term ``"x"`` stands for them all. "adjacent" is for ordered categories:
        log P(k + 1)/P(k) = α_k + x·β, with one coefficient for each column.
    strata, freq, missing, decimals
        As for `ExactLogit`.

    Examples
    --------
    With one factor, the probability test is the Fisher-Freeman-Halton test of a table, here of 2 rows and 3 columns.

    >>> import exactlogit as xl
    >>> grades = ["none", "mild", "severe"]
    >>> model = xl.ExactMultinomial(grades * 2, {"treated": [0, 0, 0, 1, 1, 1]}, freq=[1, 3, 5, 6, 2, 1], levels=grades)
    >>> round(model.test("treated", "probability").pvalue, 4)
    0.0555
    """

    def __init__(
        self,
        y: Values,
        X: Frame | ArrayLike,
        *,
        levels: Sequence[object] | None = None,
        link: Literal["baseline", "adjacent"] = "baseline",
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> None:
        self._adopt(_input.from_arrays(y, X, **_input.model_keywords(MULTINOMIAL, locals())))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        levels: Sequence[object] | None = None,
        link: Literal["baseline", "adjacent"] = "baseline",
        strata: StrataColumns | None = None,
        freq: str | Values | None = None,
        missing: Literal["drop", "raise"] = "drop",
        decimals: int | Mapping[str, int] | None = None,
        **unknown: NoReturn,
    ) -> Self:
        """Build a model from a formula, such as ``"grade ~ dose + sex"``.

        `data` is a pandas or polars frame, or a dict of columns. The other arguments are those of `ExactMultinomial`.
        A formula runs as Python code and can see the caller's names, so never take one from a source you do not trust.
        """
        keywords = _input.model_keywords(MULTINOMIAL, locals())
        return cls._from_design(_input.from_formula(formula, data, context=callers_names(), **keywords))
