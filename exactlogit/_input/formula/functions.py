"""The functions and operators that code in a formula sees, where NumPy's or formulaic's would surprise an analyst.

To NumPy, True + True is True and ~1 is −2. Here flags count as 0 and 1 in arithmetic, as they do in R, SAS and Stata,
and the logical operators take 0 and 1 as flags. `binder.py` rewrites a factor's code to call this module.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import Any

import numpy as np
import pandas as pd

from exactlogit._errors import warn
from exactlogit._messages import listing, show

_PARENTHESES = "Put each comparison in parentheses, as in `I((age > 30) & (smoke == 0))`."
_LOGICAL: dict[str, tuple[Callable[..., Any], str]] = {
    "&": (operator.and_, _PARENTHESES),
    "|": (operator.or_, _PARENTHESES),
    "~": (operator.invert, "Put the comparison in parentheses, as in `I(~(age > 30))`."),
    "^": (operator.xor, "For a power, write `**`, as in `I(x**2)`."),
}
_ADDING_METHODS = ("add", "radd", "sub", "rsub", "subtract", "diff", "dot")


class Advice(Exception):
    """An error in a factor's code, whose message needs no type before it."""


@dataclass(frozen=True)
class Declared:
    """What `C(...)` returns: values that are a factor, however they look."""

    data: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _kind(value: Any) -> str:
    """NumPy's letter for the type of a value's elements."""
    return getattr(getattr(value, "dtype", None), "kind", "O")


def as_number(value: Any) -> Any:
    """Flags as 0 and 1; anything else as it is."""
    return value.astype(np.int64) if _kind(value) == "b" else value


def logical(symbol: str, *operands: Any) -> Any:
    """Apply a logical operator to flags, which may be stored as numbers. If all are, then so is the result."""
    apply, remedy = _LOGICAL[symbol]
    if all(_kind(operand) == "O" or not np.ndim(operand) for operand in operands):  # sets, or single numbers
        return apply(*operands)
    flags = []
    for operand in operands:
        values = np.asarray(operand)
        if values.dtype.kind in "iuf" and (other := (values != 0) & (values != 1)).any():
            raise Advice(f"`{symbol}` is a logical operator, for flags, but it met {show(values[other][0])}. {remedy}")
        flags.append(operand != 0 if values.dtype.kind in "iuf" else operand)
    result = apply(*flags)
    return result if any(_kind(operand) == "b" for operand in operands) else as_number(result)


def prepare(function: Any, state: dict[str, Any]) -> Any:
    """What to call in place of `function`. A transform such as `center` keeps its constants in `state`."""
    if getattr(function, "__is_stateful_transform__", False):
        return partial(function, _state=state)
    if isinstance(function, np.ufunc):
        return partial(_apply_ufunc, function)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, pd.Series) and getattr(function, "__name__", "") in _ADDING_METHODS:
        return getattr(as_number(owner), function.__name__)
    return function


def _apply_ufunc(function: np.ufunc, *arguments: Any, **keywords: Any) -> Any:
    """NumPy would write its result into a surplus argument, and take the exponential of a flag to three digits."""
    if len(arguments) > function.nin:
        remedy = "Write `log2(x)`, `log10(x)` or `I(log(x) / log(b))`" if function is np.log else "Nest the calls"
        raise Advice(f"`{function.__name__}` takes {function.nin} of the {len(arguments)} arguments given. {remedy}.")
    takes_flags = function is not np.add and any(signature.startswith("?") for signature in function.types)
    return function(*(arguments if takes_flags else map(as_number, arguments)), **keywords)


def _declare(data: Any, contrasts: Any = None, levels: Any = None, spans_intercept: bool = True, **other: Any) -> Any:
    """`C(...)`, with advice for the ways in which other programs choose a reference level."""
    if other or np.isscalar(contrasts):
        wrong, level = (f"no argument {listing(other)}", *other.values())[:2] if other else ("contrasts", contrasts)
        level = level if np.isscalar(level) else "level"
        raise Advice(
            f"`C` takes {wrong}{', not a level' if not other else ''}. To choose the reference level, write "
            f"`C(x, contr.treatment({show(level)}))`; to order the levels, write `C(x, levels=[...])`."
        )
    return Declared(data, contrasts, levels, spans_intercept)


def _hashed(values: Any, levels: int, *_: Any, **__: Any) -> Declared:
    """A plain factor. Hashing would merge some of its levels by chance, and leave columns of zeros."""
    if (distinct := len(set(values))) > levels:
        raise Advice(f"It would merge {distinct:,} levels into {levels:,} at random. Write `C(x)` for a factor.")
    return Declared(values)


@cache
def transforms() -> dict[str, Any]:
    """The names that a formula can use without defining them: formulaic's, with corrections and checks."""
    from formulaic.transforms import TRANSFORMS

    @wraps(TRANSFORMS["poly"])
    def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
        if not raw and "degree" not in _state:  # a polynomial of a higher degree would be round-off alone
            _state["degree"] = min(degree, len(np.unique(x)) - 1)
            if not _state["degree"]:
                raise Advice("A polynomial needs at least two distinct values.")
            if _state["degree"] < degree:
                warn(f"`poly` has too few distinct values for degree {degree}, so it stops at {_state['degree']}.")
        return TRANSFORMS["poly"](x, _state.get("degree", degree), raw, _state=_state.setdefault("own", {}))

    @wraps(TRANSFORMS["bs"])
    def bs(x: Any, df: Any = None, knots: Any = None, *others: Any, _state: dict[str, Any], **keywords: Any) -> Any:
        if knots is not None and not _state:  # formulaic takes the knots to be in order, and between the bounds
            found: dict[str, Any] = {}
            TRANSFORMS["bs"](x, df, [], *others, _state=found, **keywords)
            lower, upper = found["lower_bound"], found["upper_bound"]
            if outside := [knot for knot in knots if not lower <= knot <= upper]:
                warn(
                    f"`bs` leaves out the knots at {listing(outside)}, which are beyond its bounds, {lower:g} and "
                    f"{upper:g}, and so change no curve between them."
                )
            knots = sorted(knot for knot in knots if knot not in outside)
        return TRANSFORMS["bs"](x, df, knots, *others, _state=_state, **keywords)

    own = {"C": _declare, "exp10": lambda x: 10.0**x, "hashed": _hashed, "poly": poly, "bs": bs, "pd": pd}
    return TRANSFORMS | own
