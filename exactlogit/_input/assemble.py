"""From the user's columns to a `Design`: choose the rows, compute the model matrix, and merge equal rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from exactlogit._design.design import Design
from exactlogit._design.grouping import group_rows, split_by_category
from exactlogit._errors import warn
from exactlogit._messages import listing
from exactlogit._validation import is_number

from .column import Column
from .diagnostics import warn_if_not_logarithm
from .encoder import ModelEncoder
from .formula.scope import keep_gaps
from .labels import term_aliases
from .sample import RowArguments, select_rows
from .table import InputTable


def assemble(
    table: InputTable, outcome: Column, given: Mapping[str, Column], encoder: ModelEncoder, arguments: RowArguments
) -> Design:
    """The design of a model. `given` holds the formula's or the matrix's variables, for all the table's rows."""
    needed = list(dict.fromkeys(encoder.variables + encoder.offset_variables))
    given = keep_gaps(given, encoder.factors)
    sample = select_rows(table, outcome, [given[name] for name in needed], arguments)
    counts, size = sample.counts, len(sample.counts.events)
    variables = {name: given[name].take(counts.rows) for name in needed}
    labels = table.labels(counts.rows) if encoder.formula else None
    offset_names = [factor.label.removeprefix("offset(")[:-1] for factor in encoder.offsets]
    if encoder.offsets:
        offset = encoder.formula_offset(variables, size, labels)
        warn_if_not_logarithm(arguments.family, " + ".join(offset_names), offset)
        counts = replace(counts, offset=offset if counts.offset is None else offset + counts.offset)
    if sample.offset is not None and sample.offset.take(counts.rows).labels().any():
        encoder.offset_argument = _offset_source(table, sample.offset, arguments.offset)
        offset_names.append(str(encoder.offset_argument))

    names: list[str] = []
    columns, terms = [], {}
    for factors, term in encoder.learn(variables, size, counts.stratum, labels).items():
        terms[":".join(factors) or "Intercept"] = tuple(range(len(names), len(names) + len(term)))
        names += [name for name, _ in term]
        columns += [values for _, values in term]
    numeric = [name for name in encoder.variables if variables[name].kind == "number"]
    encoder.rounding.check_names([*numeric, *(text for text, own in encoder.levels.items() if own is None), *names])
    _refuse_repeated(names)
    design = Design(
        **group_rows(arguments.family, columns, counts),
        names=tuple(names),
        has_intercept=encoder.intercept,
        terms={**terms, **{name: (j,) for j, name in enumerate(names)}},
        aliases=term_aliases(encoder.terms, encoder.levels, terms, names, variables),
        outcome=outcome.name,
        table=table,
        encoder=encoder,
        family=arguments.family,
        formula=encoder.formula,
        event=arguments.event,
        rows_dropped=sample.dropped,
        stratum_labels=sample.stratum_labels,
        strata_name=sample.strata_name,
        offset_name=" + ".join(offset_names) or None,
        exposure_name=sample.exposure_name,
        incomplete=sample.incomplete,
        rounded=dict(encoder.rounding.changed),
    )
    if (found := sample.categories) is not None:
        design = split_by_category(design, counts.spread(found.codes), found.labels, found.scores, arguments.link)
        _refuse_repeated(design.names)
    if sample.dropped:
        warn(design.dropping_note())
    if empty := [term for term, places in terms.items() if not places]:
        warn(f"A factor with only one level has no coefficient, so the model lacks {listing(empty)}.")
    return design


def _refuse_repeated(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        remedy = "Rename it, or leave out the model's own intercept." if repeated == "Intercept" else "Rename one."
        raise ValueError(f"Two columns of the model are named {repeated!r}. {remedy}")


def _offset_source(table: InputTable, offset: Column, argument: object) -> str | float:
    """Where new data's offsets come from: one number for all, or the column with this name.

    A Series keeps its name through `np.log`, so its name counts only if the data's column holds the same values.
    """
    if is_number(argument):
        return float(argument)
    if table.names.count(offset.name) == 1:
        own = table.column(offset.name)
        if own.kind == offset.kind and np.array_equal(own.values, offset.values, equal_nan=True):
            return offset.name
    name = "offset"
    while name in table.names:
        name += "_"
    return name
