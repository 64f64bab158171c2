"""The user's own words for the terms and columns of a model: "arm" and "low" for `C(arm, contr.sum)[S.low]`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from exactlogit._design.terms import ColumnPart, Terms

from .column import Column
from .formula.scope import Expression

Levels = Mapping[str, tuple[object, ...] | None]  # by the text of a factor; None for numbers


def column_parts(name: str, term: Sequence[Expression], siblings: Sequence[str], levels: Levels) -> list[ColumnPart]:
    """The parts of the column `name` of a term. `siblings` are the names of all the term's columns."""
    pieces = {piece for sibling in siblings for piece in _pieces(sibling, term)}
    parts = []
    for factor, bracket in _pieces(name, term):
        own = levels[factor.text] or ()
        treated = {f"T.{level}": level for level in own}
        indicated = {f"{level}": level for level in own}
        if bracket in indicated and all((factor, text) in pieces for text in indicated):
            parts.append(ColumnPart(factor.label, indicated[bracket], None, own))
        elif bracket in treated:
            reference = next((level for text, level in treated.items() if (factor, text) not in pieces), None)
            parts.append(ColumnPart(factor.label, treated[bracket], reference, own))
        else:
            parts.append(ColumnPart(factor.label, levels=own, detail=bracket))
    return parts


def _pieces(name: str, term: Sequence[Expression]) -> list[tuple[Expression, str]]:
    """A name such as "g[T.b]:x" as its factors, each with the text in its brackets."""
    factors = {factor.text: factor for factor in sorted(term, key=lambda factor: -len(factor.text))}
    text = "|".join(map(re.escape, factors))
    found = re.findall(rf"({text})(?:\[(.*?)\])?(?::(?={text})|\Z)", name, flags=re.DOTALL)
    return [(factors[own], bracket) for own, bracket in found]


def term_aliases(
    formula_terms: Sequence[Sequence[Expression]],
    levels: Levels,
    terms: Terms,
    names: Sequence[str],
    variables: Mapping[str, Column],
) -> Terms:
    """Terms and columns under the names of the data's columns, such as "arm:x" and "arm[T.low]" for coded factors.

    Code that turns one column into a factor or a basis can be named by that column, unless other code does so too.
    """

    def short(factor: Expression) -> str:
        if factor.code is None or len(factor.columns) != 1:
            return factor.text
        is_basis = len(terms.get(factor.text, ())) > 1
        is_factor = levels[factor.text] is not None or variables[factor.columns[0]].kind in ("text", "category")
        return factor.columns[0] if is_basis or is_factor else factor.text

    found: list[tuple[str, tuple[int, ...]]] = []
    for term in formula_terms:
        text, alias = ":".join(factor.text for factor in term), ":".join(map(short, term))
        if alias != text:
            found.append((alias, terms[text]))
            for j in terms[text]:
                pieces = _pieces(names[j], term)
                if any(bracket for _, bracket in pieces):
                    own = (f"{short(factor)}[{bracket}]" if bracket else short(factor) for factor, bracket in pieces)
                    found.append((":".join(own), (j,)))
    times = Counter(alias for alias, _ in found)
    return {alias: places for alias, places in found if times[alias] == 1 and alias not in terms and alias not in names}
