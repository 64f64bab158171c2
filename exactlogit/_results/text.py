"""How results are printed: the formats of numbers, and one layout that serves the terminal and the notebook."""

import math
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from html import escape

from exactlogit._messages import NOT_AVAILABLE, format_exp, format_number

NARROWEST = 72  # notes wrap at the table's width, but at no less than this
GAP = "  "
_LEAST_PVALUE = 1e-4


def format_ratio(log_ratio: float, places: int) -> str:
    """A ratio to this many decimal places. One too small for them keeps its first digit, and a huge one two."""
    if log_ratio < math.log(0.95) - places * math.log(10):
        return format_exp(log_ratio, 1)
    return f"{math.exp(log_ratio):.{places}f}" if log_ratio < math.log(1e6) else format_exp(log_ratio, 2)


def format_amount(value: float) -> str:
    """An exposure: as a whole number if it is one, and otherwise to four digits."""
    return f"{value:.0f}" if float(value).is_integer() else format_number(value)


def format_pvalue(value: float) -> str:
    """Four decimals. A smaller p-value is shown as a bound, never as 0."""
    if math.isnan(value):
        return NOT_AVAILABLE
    return f"{value:.4f}" if value >= _LEAST_PVALUE else f"<{_LEAST_PVALUE:.4f}"


def state_pvalue(value: float) -> str:
    """Such as `p = 0.0123` or `p < 0.0001`."""
    return f"p = {format_pvalue(value)}".replace("= <", "< ")


def format_log_pvalue(log_pvalue: float) -> str:
    """A p-value from its natural logarithm, as `format_pvalue` shows it, with its size after a bound."""
    small = -math.inf < log_pvalue < math.log(_LEAST_PVALUE)
    return format_pvalue(math.exp(log_pvalue)) + (f" ({format_exp(log_pvalue, 3)})" if small else "")


def format_short_pvalue(log_pvalue: float, alpha: float) -> str:
    """As journals print a p-value: two decimals, or three under 0.1. It gets more if rounding would reach `alpha`."""
    value, places = math.exp(log_pvalue), 2 + (log_pvalue < math.log(0.1))
    if math.isnan(value) or value < 0.001:
        return NOT_AVAILABLE if math.isnan(value) else "<0.001"
    while places < 6 and (round(value, places) < alpha) != (value < alpha) and not math.isclose(value, alpha):
        places += 1
    return f"{value:.{places}f}"


def format_interval(lower: float, upper: float, show: Callable[[float], str] = format_number) -> str:
    return NOT_AVAILABLE if math.isnan(lower) else f"{show(lower)} to {show(upper)}"


def format_level(alpha: float) -> str:
    """The confidence level, such as `95%`."""
    return f"{100 * (1 - alpha):.12g}%"


class Summary:
    """A result laid out for reading. Print it, or leave it as the last line of a notebook cell.

    Parameters
    ----------
    title : str
    preamble : pairs of label and value
        Shown above the table.
    header : sequence of str
        The table's column headings, the first being that of the row names.
    rows : sequences of str
        The table's cells, already formatted.
    notes : sequence of str
        Paragraphs shown below the table.
    left : sequence of int
        The columns that hold words and so are aligned to the left.
    """

    def __init__(
        self,
        title: str,
        preamble: Iterable[tuple[str, object]] = (),
        header: Sequence[str] = (),
        rows: Iterable[Sequence[str]] = (),
        notes: Iterable[str] = (),
        *,
        left: Sequence[int] = (0,),
    ) -> None:
        self._title = one_line(title)
        self._preamble = [(one_line(label), one_line(value)) for label, value in preamble]
        self._header = [one_line(cell) for cell in header]
        self._rows = [[one_line(cell) for cell in row] for row in rows]
        self._notes = [one_line(note) for note in notes]
        self._left = tuple(left)

    def as_text(self) -> str:
        """Plain text, for a fixed-width font."""
        table = align([self._header, *self._rows], self._left) if self._rows else []
        width = max(NARROWEST, display_width(self._title), *map(display_width, table))
        label_width = max((display_width(label) + 1 for label, _ in self._preamble), default=0)
        lines = [self._title, "=" * width]
        for label, value in self._preamble:
            lines += wrap(value, width, _pad(f"{label}:", label_width, left=True) + GAP)
        if table:
            lines += [*([""] if self._preamble else []), table[0], "-" * width, *table[1:], "-" * width]
        elif self._preamble and self._notes:
            lines.append("")
        for note in self._notes:
            lines += wrap(note, width, "* ")
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML fragment, in which every name and value is escaped."""
        parts = [f"<p><strong>{escape_html(self._title)}</strong></p>"]
        if self._preamble:
            lines = (_cell("th", label, True) + _cell("td", value, True) for label, value in self._preamble)
            parts.append(f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>")
        if self._rows:
            body = "".join(self._html_row("td", row) for row in self._rows)
            parts.append(f"<table><thead>{self._html_row('th', self._header)}</thead><tbody>{body}</tbody></table>")
        parts += [f"<p>{escape_html(note)}</p>" for note in self._notes]
        return "<div>\n" + "\n".join(parts) + "\n</div>"

    __str__ = __repr__ = as_text
    _repr_html_ = as_html

    def _html_row(self, tag: str, row: Sequence[str]) -> str:
        return f"<tr>{''.join(_cell(tag, text, j in self._left) for j, text in enumerate(row))}</tr>"


class Printable(ABC):
    """A result that shows its `summary()` when it is printed, or is the last line of a notebook cell."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def align(table: Sequence[Sequence[str]], left: Sequence[int]) -> list[str]:
    """The lines of a table, with the columns numbered in `left` aligned to the left and the others to the right."""
    widths = [max(map(display_width, column)) for column in zip(*table, strict=True)]
    return [GAP.join(_pad(cell, widths[j], left=j in left) for j, cell in enumerate(row)).rstrip() for row in table]


def one_line(value: object) -> str:
    """The value as text in which line breaks and terminal control codes are spelled out, so that they do nothing."""
    text = str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def display_width(text: str) -> int:
    """The columns that the text fills in a terminal, where accents take none and East Asian characters two."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _pad(text: str, width: int, *, left: bool) -> str:
    space = " " * (width - display_width(text))
    return text + space if left else space + text


def wrap(text: str, width: int, lead: str) -> list[str]:
    indent = " " * display_width(lead)
    lines = textwrap.wrap(
        text, width, initial_indent=lead, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return lines or [lead.rstrip()]


def escape_html(text: str) -> str:
    """Escape text. A notebook typesets what lies between two dollar signs of one element, so each gets its own."""
    return escape(text).replace("$", "<span>$</span>")


def _cell(tag: str, text: str, left: bool) -> str:
    return f'<{tag} style="text-align: {"left" if left else "right"}">{escape_html(text)}</{tag}>'
