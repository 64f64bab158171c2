from collections.abc import Sequence

from exactlogit._runtime._control import Control
from exactlogit._types import Floats, Ints

def sum_parts(
    control: Control, halves: Sequence[tuple[Ints, Floats, Floats]], beta: float, centre: float, tie: float
) -> list[tuple[float, float, float]]: ...
def root_of_halves(
    control: Control,
    halves: Sequence[tuple[Ints, Floats, Floats]],
    tie: float,
    start: float,
    side: int,
    tail_prob: float,
    mid: bool,
) -> float: ...
