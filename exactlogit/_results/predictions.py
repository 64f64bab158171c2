"""The frame that `predict` returns.

The linear predictor at covariates x is the contrast x·β, so it has an estimate and limits of its own (Mehta and Patel
1995, section 3.3). With its offset added, the inverse link turns each into a probability or a rate.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from exactlogit._errors import warn
from exactlogit._families import Family
from exactlogit._messages import format_names
from exactlogit._types import Floats

from .answers import Row, errors, why_inexact


def prediction_frame(rows: Sequence[Row | None], family: Family, offsets: Floats) -> pd.DataFrame:
    """The coefficient of each of `rows` is its x·β. None stands for a row of zeros, where that is 0."""
    eta = np.array([row.value.numbers if row else (0, 0, 0) for row in rows]).reshape(-1, 3) + offsets[:, None]
    origins = [(row.value.estimator, row.method, row.exact) if row else ("none", "none", True) for row in rows]
    names = [family.words.prediction, "lower", "upper"]
    frame = pd.DataFrame(family.inverse_link(eta), columns=names)
    if any(row and row.route.accuracy == "sampled" for row in rows):
        with np.errstate(invalid="ignore", over="ignore"):  # the variance for one trial is the inverse link's slope
            slopes = np.where(np.isinf(eta), 0, family.moments(eta, np.ones(1, np.int64))[1])
        frame[[f"{name}_mcse" for name in names]] = slopes * [errors(row)[:3] if row else (0, 0, 0) for row in rows]
    _warn_of_mixed_estimators(origins)
    frame = frame.join(pd.DataFrame(origins, columns=["estimator", "method", "exact"]))
    notes = [str(note) for row in rows if row for note in (why_inexact(row), *row.notes) if note]
    if notes := [*dict.fromkeys(notes)]:
        frame.attrs["notes"] = notes
    return frame


def _warn_of_mixed_estimators(origins: Sequence[tuple[str, str, bool]]) -> None:
    """Each row is estimated alone. A curve through the rows can jump, or turn back, where the estimator changes."""
    kinds = dict.fromkeys(name if exact else f"approximate {name}" for name, _, exact in origins if name != "none")
    if len(kinds) > 1:
        warn(
            f"These predictions come from different estimators ({format_names(kinds)}), so they need not rise or fall "
            "steadily from row to row as the model does. See the columns `estimator` and `method`. For a curve, go by "
            'the limits, or use method="firth" for every row.'
        )
