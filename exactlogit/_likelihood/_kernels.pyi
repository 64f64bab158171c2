from exactlogit._runtime._control import Control
from exactlogit._types import Floats, Ints

def moments(
    X: Floats, eta: Floats, trials: Ints, starts: Ints, totals: Ints, repeats: Ints
) -> tuple[Floats, Floats, Floats]: ...
def maximise(
    control: Control,
    Z: Floats,
    offset: Floats,
    events: Ints,
    trials: Ints | None,
    starts: Ints,
    repeats: Ints,
    categories: int,
    axes: Floats,
    start: Floats,
    free: int,
    tilt: Floats | None,
    penalty_curvature: Floats | None,
    log_det_slope: bool,
    tolerance: float,
    level: int,
) -> tuple[bool, float, float, float, float, float, float, float, float, Floats, Floats, Floats, Floats, Floats]: ...
