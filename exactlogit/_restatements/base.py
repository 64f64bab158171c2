"""What all restatements have in common."""

from exactlogit._algorithms.base import Tests
from exactlogit._conditional.question import Question


class Restatement:
    """`question` is the one that an algorithm gets in place of the `original`. This class leaves it as it stands."""

    complete = True  # whether it has all the tables of the original

    def __init__(self, question: Question) -> None:
        self.original = self.question = question

    @property
    def to_count(self) -> Question:
        """`question`, for an algorithm that counts every table."""
        return self.question

    def translate(self, found: Tests) -> Tests:
        """The distribution for the original question."""
        return found

    def check(self, *beta: float) -> None:
        """Raise `CannotAnswer` unless it agrees with the original at these coefficients, each for one step."""
