"""What a question is about: some coefficients β, or some combinations Cβ of them.

A combination is a coefficient of the same model in other columns (Mehta and Patel 1995, section 3.4). If ψ = c·β and
c_k is not 0, then Xβ = ψ X_k / c_k + Σ β_j (X_j − X_k c_j / c_k), where the sum is over the other columns j.
"""

from dataclasses import dataclass

import numpy as np

from exactlogit._types import Floats

from .roundoff import eliminate
from .terms import describe_contrast


@dataclass(frozen=True)
class Target:
    """The coefficients of `columns`; or, for each row of `weights`, that combination of them."""

    columns: tuple[int, ...]
    weights: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of_contrast(cls, C: Floats) -> "Target":
        """The rows of C, which must be independent. If each only picks out a coefficient, they are those columns."""
        if np.count_nonzero(C) == np.count_nonzero(C == 1) == len(C):
            return cls(tuple(C.argmax(axis=1).tolist()))
        involved = np.flatnonzero(C.any(axis=0))
        return cls(tuple(involved.tolist()), tuple(map(tuple, C[:, involved].tolist())))

    def __len__(self) -> int:
        return len(self.weights or self.columns)

    def names(self, column_names: tuple[str, ...]) -> tuple[str, ...]:
        own = tuple([column_names[j] for j in self.columns])
        return tuple(describe_contrast(np.array(row), own) for row in self.weights) if self.weights else own

    def matrix(self, width: int) -> Floats:
        """C, for a model with `width` columns."""
        C = np.zeros((len(self), width))
        C[:, self.columns] = self.weights or np.eye(len(self))
        return C

    def rewrite(self, X: Floats, has_intercept: bool) -> tuple[Floats, tuple[int, ...]]:
        """The same model in other columns, and the places of those whose coefficients are the target."""
        if not self.weights:
            return X, self.columns
        groups, pivots = len(X), list[int]()
        both = np.vstack([X[:, self.columns], self.weights])  # the later rows of C change as the columns do
        for i in range(len(self)):
            row, sizes = both[groups + i], np.abs(both[:groups]).max(axis=0, initial=0)
            merits = np.abs(row) / np.where(sizes > 0, sizes, 1)
            merits[pivots] = 0
            if not merits.any():
                raise ValueError("The contrast has rows that follow from the others.")
            pivot = 0 if has_intercept and not self.columns[0] and merits[0] else int(merits.argmax())
            both = eliminate(both, row, pivot)
            pivots.append(pivot)
        X = X.copy()
        X[:, self.columns] = both[:groups]
        return X, tuple(self.columns[pivot] for pivot in pivots)
