"""The frame that `predict` returns.

The linear predictor at covariates x is the contrast x·β, so it has an estimate and limits of its own (Mehta and Patel
1995, section 3.3). With its offset added, the inverse link turns each into a probability or a rate.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from exactlogit._errors import warn
from exactlogit._families import Family
from exactlogit._messages import format_count, format_names
from exactlogit._types import Floats

from .answers import Row, errors, why_inexact

_FOR_A_CURVE = (
    "An exact prediction away from the observed covariates conditions on nearly everything. For a smooth curve, use "
    'method="saddlepoint", or method="firth" if the data are separated. The frame\'s `attrs["notes"]` has every note.'
)
_UNDER_SEPARATION = 'For a smooth curve, use method="firth" for every row.'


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
    _warn_once(list({row.name: row for row in rows if row}.values()))
    frame = frame.join(pd.DataFrame(origins, columns=["estimator", "method", "exact"]))
    notes = [str(note) for row in rows if row for note in (why_inexact(row), *row.notes) if note]
    if notes := [*dict.fromkeys(notes)]:
        frame.attrs["notes"] = notes
    return frame


def _warn_once(rows: Sequence[Row]) -> None:
    """One warning for all the distinct rows. Each is estimated alone, so a curve through them need not be smooth."""
    troubled = [row for row in rows if any(note.warns for note in row.notes)]
    kinds = dict.fromkeys(
        row.value.estimator if row.exact else f"approximate {row.value.estimator}"
        for row in rows
        if not row.single_value
    )
    sentences = []
    if troubled:
        first = next(note for note in troubled[0].notes if note.warns)
        count = f"{len(troubled):,} of {format_count(len(rows), 'distinct prediction')} came with a warning, such as: "
        sentences.append(f"{count if len(rows) > 1 else ''}{first.text}")
    if len(kinds) > 1:
        sentences.append(
            f"The predictions come from different estimators ({format_names(kinds)}), so they need not rise or fall "
            "steadily from row to row as the model does; see the columns `estimator` and `method`."
        )
    if sentences:
        warn(" ".join([*sentences, _FOR_A_CURVE if any(row.exact for row in rows) else _UNDER_SEPARATION]))
