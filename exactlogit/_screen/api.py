"""The public call, which cuts the columns into blocks, hands them to the workers and gathers their rows."""

import numbers
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from exactlogit._calibration import screening
from exactlogit._errors import warn
from exactlogit._families import BINOMIAL, POISSON, Family
from exactlogit._inference.options import ExactOptions, describes_options, read_exact_options
from exactlogit._input import refuse_keywords
from exactlogit._messages import format_count, listing, show
from exactlogit._model.base import callers_names
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options
from exactlogit._types import Frame, StrataColumns, Values
from exactlogit._validation import check_alpha, one_of

from .columns import Block, is_sparse, named_columns, read_each
from .compiled import answer_columns, can_compile
from .models import ColumnModels
from .reach import find_out_of_reach
from .rows import ScreenRows
from .single import ScreenTask, answer_column, is_sampled

_SHOWN_NOTES = 3  # in the one warning
_SCREEN_OPTIONS = "workers", "executor", "progress"  # these are for the screen, and the others for each column


@describes_options()
def screen(
    formula: str,
    data: Frame,
    *,
    term: str,
    each: Mapping[str, Any],
    trials: str | Values | None = None,
    strata: StrataColumns | None = None,
    alpha: float = 0.05,
    family: Literal["binomial", "poisson"] | None = None,
    exposure: str | Values | None = None,
    offset: str | Values | None = None,
    freq: str | Values | None = None,
    event: object = None,
    missing: Literal["drop", "raise"] = "drop",
    decimals: int | Mapping[str, int] | None = None,
    **options: Unpack[ExactOptions],
) -> pd.DataFrame:
    """Fit one model for each of many exposures or many outcomes, and report one coefficient of each.

    Parameters
    ----------
    formula, data
        As for `ExactLogit.from_formula`.
    term : str
        The coefficient to report.
    each : dict
        One name from the formula, with the columns that stand for it in turn: a frame, an array, a scipy sparse matrix,
        or a list of columns of `data`. A missing value drops its row for that column alone.
    alpha : float
        0.05 gives 95% intervals.
    family : {"binomial", "poisson"}, optional
        The default is "poisson" if there is an `exposure`, and otherwise "binomial".
    trials, strata, exposure, offset, freq, event, missing, decimals
        As for `ExactLogit` and `ExactPoisson`.

    Returns
    -------
    DataFrame
        A row for each column, as from ``fit(term).to_frame(alpha)``, and then:

        - `events` and `subjects`, and `exposed_events` and `exposed_subjects` where the term is not 0. With an
          `exposure`, `person_time` takes the place of `subjects`.
        - `min_pvalue`, the least p-value that any outcome could have given. It is approximate unless `method` is
          "recursion" or "hirji".
        - `qvalue`, Benjamini and Hochberg's adjusted p-value.
        - `note`, with the column's warnings, the reason for an approximation, or the error that left it without an
          answer. No column stops the others, and their warnings are gathered into one.

    Notes
    -----
    `max_time` and `max_memory` hold for each column, as they would for a single `fit`. The workers share the columns.

    Examples
    --------
    Three adverse events in a trial of 40 patients. With two cases of rash, no result could have been significant.

    >>> import numpy as np
    >>> import exactlogit as xl
    >>> patient = np.arange(40)
    >>> events = {"nausea": patient < 7, "rash": patient < 2, "headache": patient % 4 == 0}
    >>> result = xl.screen("event ~ treated", {"treated": patient < 20}, term="treated", each={"event": events})
    >>> result[["events", "exposed_events", "pvalue", "min_pvalue", "qvalue"]].round(3)
              events  exposed_events  pvalue  min_pvalue  qvalue
    nausea         7               7   0.008       0.008   0.025
    rash           2               2   0.487       0.487   0.731
    headache      10               5   1.000       0.000   1.000
    """
    context, alpha = callers_names(), check_alpha(alpha)
    read_exact_options(options)
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be text such as 'y ~ x', not {type(formula).__name__}.")
    if not isinstance(term, str):
        raise TypeError(f"`term` is {show(term)}; give the name of the one coefficient to report.")
    if (table := named_columns(data, "`data`")) is None:
        raise TypeError(f"`data` must be a data frame, a dict of columns or a list of records, not {show(data)}.")
    model_family = _read_family(family, trials=trials, event=event, exposure=exposure)
    arguments: dict[str, Any] = {"trials": trials, "strata": strata, "exposure": exposure, "offset": offset}
    arguments |= {"family": model_family, "freq": freq, "event": event, "missing": missing, "decimals": decimals}
    name, columns, labels, listed = read_each(each, table)
    models = ColumnModels(formula, table, labels if listed else (), name, term, arguments, context, columns)
    given = _for_each_column(options)

    shared = {key: value for key, value in options.items() if key in (*_SCREEN_OPTIONS, "max_memory")}
    result = ScreenRows(len(labels), is_sampled(options))
    with Job(read_options(shared, ()), f"the screen of {format_count(len(labels), 'column')}") as job:
        out_of_reach = find_out_of_reach(models, len(labels), *read_exact_options(given), job)
        work = partial(_answer_block, ScreenTask(models, alpha, given, out_of_reach))
        size = _block_size(columns, job.options.workers)
        starts = range(0, len(labels), size)
        for place, part in enumerate(job.imap(work, (columns.part(start, start + size) for start in starts))):
            result.put(starts[place], part)
            job.fraction_done = (place + 1) / len(starts)
            job.poll()
    _warn_of_notes(result, labels)
    return result.to_frame(labels, model_family, "subjects" if exposure is None else "person_time")


def _answer_block(task: ScreenTask, block: Block, job: Job) -> ScreenRows:
    models, (policy, options) = task.models, read_exact_options(task.given)
    result, left = ScreenRows(len(block), is_sampled(task.given)), np.ones(len(block), bool)
    entries, numeric = block.numbers()
    if models.shared is not None and can_compile(models.shared, models.interest, policy, options):
        settings = task.alpha, policy, options
        left = ~answer_columns(models.shared, models.interest, entries, numeric, *settings, job, result)
    # Columns of zeros are common among rare variants, and in a plain model they all have the same row.
    empty, empty_row = numeric & (np.diff(entries.indptr) == 0) & (models.shared is not None), None
    for place in np.flatnonzero(left).tolist():
        job.poll()
        row = empty_row if empty[place] else None
        row = row or answer_column(task, block.column(place), job)
        empty_row = row if empty[place] else empty_row
        result.put(place, row)
    return result


def _read_family(name: str | None, **arguments: object) -> Family:
    if name is None:
        name = "binomial" if arguments["exposure"] is None else "poisson"
    family = BINOMIAL if one_of("family", name, ("binomial", "poisson")) == "binomial" else POISSON
    foreign = ["exposure"] if family is BINOMIAL else ["trials", "event"]
    refuse_keywords(family, [keyword for keyword in foreign if arguments[keyword] is not None])
    return family


def _for_each_column(options: ExactOptions) -> ExactOptions:
    """A generator gives one seed, so that no answer depends on the order in which the workers take the columns."""
    given: Any = {key: value for key, value in options.items() if key not in _SCREEN_OPTIONS}
    if is_sampled(options) and given.get("rng") is not None and not isinstance(given["rng"], numbers.Integral):
        given["rng"] = int(np.random.default_rng(given["rng"]).integers(2**63))
    return given | {"workers": 1, "progress": False}


def _block_size(columns: Block, workers: int) -> int:
    cells = columns.source.nnz / len(columns) if is_sparse(columns.source) else columns.rows
    by_workers = len(columns) // (screening.BLOCKS_PER_WORKER * workers)
    return max(min(screening.MOST_BLOCK_COLUMNS, int(screening.MOST_BLOCK_CELLS / max(cells, 1)), by_workers), 1)


def _warn_of_notes(result: ScreenRows, labels: pd.Index) -> None:
    """One warning, with the commonest notes. Failures come first."""
    places = np.flatnonzero(result.fields["warned"])
    if not len(places):
        return
    failed = np.isnan(result.fields["pvalue"][places])
    codes, notes = pd.factorize(result.fields["note"][places])
    commonest = np.lexsort((-np.bincount(codes), np.bincount(codes, failed) == 0))[:_SHOWN_NOTES]
    lines = [f"\n{listing(labels[places[codes == code]], 3)}: {notes[code]}" for code in commonest]
    failures = f", and {failed.sum():,} of those no answer" if failed.any() else ""
    warn(
        f"{len(places):,} of {format_count(len(labels), 'column')} had warnings{failures}. "
        f"The column `note` has them all{', such as' if len(notes) > _SHOWN_NOTES else ''}:{''.join(lines)}"
    )
