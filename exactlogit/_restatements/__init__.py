"""Questions that no exact algorithm takes as they stand, restated as ones that they do.

The exact algorithms need finitely many tables, and statistics on a grid. A real-valued term has no grid, and Poisson
counts may have no bound. In both cases a nearby question is solved, and its distribution is translated back.
"""

from exactlogit._conditional.question import Question

from .base import Restatement
from .real_column import real_columns
from .real_count import RealTerm
from .truncation import Truncation, needs_ceilings

__all__ = ["RealTerm", "Restatement", "Truncation", "real_columns", "restate"]


def restate(question: Question) -> Restatement:
    if real := real_columns(question):
        return RealTerm(question.in_columns, real)
    return Truncation(question) if needs_ceilings(question) else Restatement(question)
