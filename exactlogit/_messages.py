"""Notes, and pieces of error messages."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

NOT_AVAILABLE = "n/a"
_LARGEST_LOG = 700.0  # its exponential is near the end of the range of floats


class Note(NamedTuple):
    """Something that the reader of a result should know. A manuscript prints only its `text`."""

    text: str  # whole sentences without Python or timings, in which a coefficient's name is in backticks
    advice: str = ""  # more sentences, for the analyst who ran the call
    warns: bool = False  # whether the call also gives it as a warning

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".strip()


def show(value: object) -> str:
    """A value as the user would type it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 6) -> str:
    first = [show(value) for value in islice(values, most + 1)]
    return ", ".join([*first[:most], "..."] if len(first) > most else first)


def folded(text: str) -> str:
    """`text` without what a reader overlooks: case, spaces, invisible marks and the way accents are stored."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return "".join(text.casefold().split())


def did_you_mean(wanted: str, names: Iterable[str]) -> str:
    """A question that offers the nearest of `names`, and a space after it; or nothing, if none is near."""
    by_fold, key = {folded(name): name for name in reversed(list(names))}, folded(wanted)
    containing = [fold for fold in by_fold if key and key in fold and len(by_fold) > 1]
    near = difflib.get_close_matches(key, by_fold, n=1) or containing
    return f"Did you mean {by_fold[near[0]]!r}? " if near else ""


def suggestion(wanted: str, names: Iterable[str], noun: str, most: int = 12) -> str:
    """A sentence or two that offer the nearest of `names` and list the first `most`. `noun` is their plural."""
    names = list(names)
    return f"{did_you_mean(wanted, names)}The {noun} are {listing(names, most)}." if names else f"There are no {noun}."


def format_number(value: float, digits: int = 4) -> str:
    """`digits` significant digits, or all those before the point; `inf`, `-inf` and `n/a` for what is not finite."""
    if math.isnan(value):
        return NOT_AVAILABLE
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    return f"{value:.{max(0, digits - 1 - exponent)}f}" if -4 <= exponent < 6 else scientific


def format_exp(log_value: float, digits: int = 4) -> str:
    """exp(`log_value`) as `format_number` shows it, even if that is too large or too small for a float."""
    if not _LARGEST_LOG < abs(log_value) < math.inf:
        return format_number(math.exp(log_value), digits)
    exponent, fraction = divmod(log_value / math.log(10), 1)
    mantissa, _, carry = f"{10**fraction:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent) + int(carry):+}"


def format_count(count: int, noun: str, plural: str | None = None) -> str:
    """Such as `1 row` or `2,000 strata`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def format_names(names: Iterable[str], most: int = 8) -> str:
    """Such as `a, b and c`, cut short after `most`."""
    shown = list(names)
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most:,} others"]
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def quoted(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join([f"`{name}`" for name in names])


def format_bytes(size: float) -> str:
    return _with_unit(size, ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "bytes")))


def format_seconds(seconds: float) -> str:
    return _with_unit(seconds, ((3.156e7, "years"), (86400, "days"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms")))


def _with_unit(value: float, units: Sequence[tuple[float, str]]) -> str:
    size, name = next((unit for unit in units if value >= unit[0]), units[-1])
    return f"{value / size:.3g} {name}" if math.isfinite(value) else f"endless {name}"
