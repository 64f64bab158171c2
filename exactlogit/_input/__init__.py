"""From the user's arrays, frames and formulas to a `Design`."""

from .arrays import from_arrays
from .formula.formula import from_formula
from .keywords import model_keywords, refuse_keywords

__all__ = ["from_arrays", "from_formula", "model_keywords", "refuse_keywords"]
