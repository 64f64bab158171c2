"""The options of the calls about coefficients: their types, and the text that `help` shows for them."""

import inspect
from collections.abc import Callable
from typing import Literal, TypeVar

from exactlogit._runtime.options import RUN_OPTIONS_HELP, Options, RunOptions, read_options

from .policy import METHODS, Policy, policy_for

Function = TypeVar("Function", bound=Callable[..., object])

_METHOD_HELP = """\
method : {"auto", "best", "recursion", "hirji", "fourier", "monte-carlo", "saddlepoint", "firth"}
    "auto" is exact: it picks the cheaper of "recursion" and "fourier", and refuses what neither can do. "best" is
    exact where that is informative and fits `max_time` (5 s by default, and never a reason to refuse); otherwise it
    gives "saddlepoint", an approximation to the exact answer; or samples a sparse joint test with a fixed seed; or else
    gives "firth", the penalised likelihood. Results mark what is not exact. "hirji" is the papers' plain recursion, and
    "monte-carlo" samples.
"""


class ExactOptions(RunOptions, total=False):
    method: Literal["auto", "best", "recursion", "hirji", "fourier", "monte-carlo", "saddlepoint", "firth"]


def describes_options(method_help: str = _METHOD_HELP) -> Callable[[Function], Function]:
    """Add a section on the options to a method's docstring."""

    def describe(function: Function) -> Function:
        heading = "Other Parameters\n----------------"
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{heading}\n{method_help}{RUN_OPTIONS_HELP}"
        return function

    return describe


def read_exact_options(given: ExactOptions) -> tuple[Policy, Options]:
    """The policy and the checked options of a call. A test may give a policy of its own as the `method`."""
    if isinstance(policy := given.get("method"), Policy):
        return policy, read_options({**given, "method": "auto"}, METHODS).changed(method=policy.method)
    return policy_for(read_options(given, METHODS))
