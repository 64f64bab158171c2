from exactlogit._conditional.keys import SweepPlan, Words
from exactlogit._runtime._control import Control
from exactlogit._types import Floats, Ints

from .plane import Plane
from .terms import Tail

class Enumeration:
    def __init__(
        self,
        control: Control,
        plan: SweepPlan,
        origin: Ints,
        expected_steps: float,
        plane: Plane | None = None,
        split: int = 0,
        part: int = 0,
        parts: int = 1,
    ) -> None: ...
    @property
    def finished(self) -> bool: ...
    @property
    def steps(self) -> int: ...
    def tally(self, budget: int, tail: Tail, masses: Words, weights: Floats | None, tally: Words) -> None: ...
    def fill(self, budget: int, deviations: Ints) -> int: ...

def probe_loops(control: Control, plan: SweepPlan, origin: Ints, probes: int) -> Floats: ...
