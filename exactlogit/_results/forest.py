"""The forest plot: the rows of the table for a manuscript, each with its interval drawn and its numbers printed."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .manuscript import Manuscript
from .plots import ACCENT, MAIN, PLAIN, ratio_axis, ready_axes
from .table import footnote_letters, superscripts
from .text import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW_INCHES, _NOTE_INCHES = 0.3, 0.14  # the height of a row, and of a line of the footnotes
_NOTE_CHARACTERS = 80  # in a line of the footnotes
_INDENT = "\N{EM SPACE}"
_ESTIMATORS = {"cmle": "Conditional MLE", "mue": "Median unbiased estimate", "firth": "Firth's estimate"}


def draw(ax: "Axes | None", content: Manuscript, title: str, ratio: str) -> "Axes":
    """Exact rows are blue squares and the others orange circles. A median unbiased estimate is left open."""
    letters = footnote_letters(content.rows)
    notes = [*content.rounding, *(f"{superscripts([letter])} {note}" for note, letter in letters.items())]
    note_lines = [line for note in notes for line in textwrap.wrap(one_line(note), _NOTE_CHARACTERS)]
    labels = [_INDENT * row.indent + one_line(row.cells[0]) for row in content.rows]
    height = 1.4 + _ROW_INCHES * len(labels) + _NOTE_INCHES * len(note_lines)
    ax = ready_axes(ax, (7 + max(map(len, labels)) / 12, height))
    _draw_intervals(ax, content, ratio)

    beside: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", **PLAIN}
    ax.annotate(content.header[2], (1, -0.6), (8, 2), va="bottom", weight="bold", fontsize="small", **beside)
    for y, row in enumerate(content.rows):
        if row.cells[2]:
            marks = superscripts(sorted(letters[note] for note in row.footnotes))
            ax.annotate(row.cells[2] + marks, (1, y), (8, 0), va="center", **beside)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    _label_rows(ax, labels, content.header[0], beside)
    if note_lines:
        under: dict[str, Any] = {"xycoords": ("axes fraction", ax.xaxis.label), "textcoords": "offset points", **PLAIN}
        ax.annotate("\n".join(note_lines), (0, 0), (0, -6), va="top", fontsize="x-small", **under)
    ax.set_title(title, fontsize="medium", pad=18)
    _make_room(ax)
    return ax


def _draw_intervals(ax: "Axes", content: Manuscript, ratio: str) -> None:
    """An infinite limit is an arrow, and a reference level a small dot at a ratio of 1."""
    drawn = [
        (y, answer) for y, answer in enumerate(content.answers) if answer and answer.value.estimator in _ESTIMATORS
    ]
    rows, answers = np.array([y for y, _ in drawn], int), [answer for _, answer in drawn]
    values = np.array([answer.value.numbers for answer in answers]).reshape(-1, 3)
    exact = np.array([answer.exact for answer in answers], bool)
    place, left, right = ratio_axis(ax, values.ravel(), ratio)
    ends = place(np.clip(values[:, 1:], left, right))
    for is_exact, colour, shape in ((True, MAIN, "s"), (False, ACCENT, "o")):
        if not (own := exact == is_exact).any():
            continue
        ax.hlines(rows[own], ends[own, 0], ends[own, 1], colors=colour, linewidth=1.5)
        for side, marker in enumerate("<>"):
            if (infinite := own & np.isinf(values[:, 1 + side])).any():
                ax.plot(ends[infinite, side], rows[infinite], marker, color=colour, markersize=8)
        for estimator, label in _ESTIMATORS.items():
            if (part := own & [answer.value.estimator == estimator for answer in answers]).any():
                fill, label = "white" if estimator == "mue" else colour, label + ("" if is_exact else ", not exact")
                ax.plot(place(values[part, 0]), rows[part], shape, color=colour, markerfacecolor=fill, label=label)
    references = [y for y, row in enumerate(content.rows) if row.cells[2] and content.answers[y] is None]
    ax.plot(place(np.zeros(len(references))), references, ".", color="black")


def _label_rows(ax: "Axes", labels: Sequence[str], heading: str, beside: dict[str, Any]) -> None:
    """The labels are aligned to the left, so that their indentation shows. That needs the width of the widest."""
    ax.set_yticks(range(len(labels)), labels, ha="left", **PLAIN)
    head = ax.annotate(heading, (0, -0.6), (0, 0), va="bottom", weight="bold", fontsize="small", **beside)
    width = 8 + max(text.get_window_extent().width for text in (head, *ax.get_yticklabels())) * 72 / ax.figure.dpi
    ax.tick_params(axis="y", length=0, pad=width)
    head.xyann = (-width, 2)


def _make_room(ax: "Axes") -> None:
    """In a figure that does not lay itself out, shrink the Axes until the text around it fits where it alone stood."""
    if ax.figure.get_layout_engine() is not None or (whole := ax.get_tightbbox()) is None:
        return
    box, whole = ax.get_position(), whole.transformed(ax.figure.transSubfigure.inverted())
    margin = 0.06  # of the figure: the default spacing of subplots leaves at least this much beside each
    left, right, bottom = (max(0, over - margin) for over in (box.x0 - whole.x0, whole.x1 - box.x1, box.y0 - whole.y0))
    if left + right < box.width and bottom < box.height:
        ax.set_position((box.x0 + left, box.y0 + bottom, box.width - left - right, box.height - bottom))
        ax.set_in_layout(True)
