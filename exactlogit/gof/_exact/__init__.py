"""The exact conditional test of fit. `api.py` defines it, and is the place to start reading."""

from .api import goodness_of_fit, quick_exact_fit, reference_set

__all__ = ["goodness_of_fit", "quick_exact_fit", "reference_set"]
