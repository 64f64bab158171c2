"""Every way to answer a question, in the order in which they are tried."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import IntFlag, auto
from functools import partial

from exactlogit._algorithms import fourier, monte_carlo, recursion
from exactlogit._algorithms.approximation import plan_approximation
from exactlogit._algorithms.base import PROVED, Accuracy, SingleValue, Tests, WorkPlan, already_found
from exactlogit._algorithms.firth import firth
from exactlogit._algorithms.monte_carlo.from_fit import DrawsFromFit
from exactlogit._algorithms.monte_carlo.tables import plan_tables
from exactlogit._algorithms.recursion.small import plan_small
from exactlogit._algorithms.saddlepoint import saddlepoint, sum_over_carriers
from exactlogit._algorithms.tables.saturated import plan_network
from exactlogit._calibration.scheduling import MANY_EVENTS, QUICK_SECONDS, REAL_COUNT_SECONDS, TRUNCATING_SECONDS
from exactlogit._conditional.question import Question
from exactlogit._conditional.real import RealProblem
from exactlogit._restatements import RealTerm, Restatement, Truncation, real_columns, restate
from exactlogit._runtime.job import Cost, Job

from .explain import why_without_information

Planner = Callable[[Question, Job, float], WorkPlan | None]  # None if the algorithm does not apply to the question


class Need(IntFlag):
    """What a request needs of a distribution, and a route offers."""

    TAILS = auto()  # an estimate, limits, and the one-sided and central tests
    CMLE = auto()  # that this estimate is the conditional maximum likelihood estimate
    SCORE = auto()
    PROBABILITY = auto()
    BLAKER = auto()
    LISTING = auto()  # at least the likely values of the statistics
    COUNTS = auto()  # the number of tables that give each


_TESTS = Need.SCORE | Need.PROBABILITY
_ONE_COEFFICIENT = Need.TAILS | Need.CMLE
_UNLISTED = _ONE_COEFFICIENT | Need.SCORE
_ALL = _TESTS | _ONE_COEFFICIENT | Need.BLAKER | Need.LISTING | Need.COUNTS


def _any_question(planner: Planner, asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    return planner(asked.question, job, rival_seconds)


def _to_count(planner: Planner, asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    return planner(asked.to_count, job, rival_seconds)


def _on_grid(joint: bool, planner: Planner, asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    applies = not isinstance(asked, RealTerm) and (len(asked.question.names) > 1) == joint
    return planner(asked.question, job, rival_seconds) if applies else None


def _one_real_term(
    planner: Callable[..., WorkPlan | None], counts: bool, asked: Restatement, job: Job, rival_seconds: float
) -> WorkPlan | None:
    if not isinstance(asked, RealTerm) or len(asked.ties) > 1:
        return None
    return planner(asked.to_count if counts else asked.question, job, rival_seconds, asked.direction, asked.ties[0])


def _truncated_count(asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    """A huge total of Poisson counts leaves each a range that is nearly all impossible in practice."""
    design = asked.question.design
    applies = not design.family.bounded and design.events.sum() > MANY_EVENTS and not real_columns(asked.original)
    return recursion.plan_count(asked.question, job, rival_seconds) if applies else None


def _approximate(
    run: Callable[[Question, Job], Tests], joint: bool | None, asked: Restatement, job: Job, rival_seconds: float
) -> WorkPlan | None:
    """`joint` says whether it is only for several coefficients or only for one, and is None if it takes either."""
    return plan_approximation(run, asked.question) if joint in (None, len(asked.question.names) > 1) else None


def _sampling(asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan:
    """Sampling takes a fine grid as it stands, and refuses a term that has none."""
    return monte_carlo.plan_sampling(asked.original if isinstance(asked, RealTerm) else asked.question, job)


def _fixed_statistic(asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    """The statistics of interest are combinations of those conditioned on, among the groups that can vary."""
    if (problem := asked.question.problem).free_interest:
        return None
    log_weight = math.nan if len(problem.trials) else asked.question.log_observed_weight
    return WorkPlan(
        Cost(0, 0), partial(already_found, SingleValue(len(asked.original.names), log_weight)), decisive=True
    )


def _unidentified(asked: Restatement, job: Job, rival_seconds: float) -> WorkPlan | None:
    """The data do not identify the coefficients, so that Firth's answer would come from its penalty alone."""
    if not why_without_information(asked.question) and RealProblem.of(asked.question).df:
        return None
    return WorkPlan(Cost(0, 0), partial(already_found, SingleValue(len(asked.question.names))))


@dataclass(frozen=True)
class Route:
    """One way to answer."""

    name: str  # for tests, which can ask for it
    offers: Need
    plan: Callable[[Restatement, Job, float], WorkPlan | None]
    # It is planned only if every route before it would take this long, and the cheapest of them all is then run.
    competes_from: float = math.inf
    _: KW_ONLY
    method: str  # what results call it
    label: str  # its name in a sentence
    accuracy: Accuracy
    restate: Callable[[Question], Restatement] = restate  # `Restatement` itself leaves the question as it stands
    conditional: bool = True  # whether it gives or approximates the conditional distribution

    @property
    def exact(self) -> bool:
        """Whether its answers come from a complete count or carry a proved bound."""
        return self.accuracy in PROVED


_recursion = partial(Route, method="recursion", label="the recursion", accuracy="exact")
_hirji = partial(Route, method="hirji", label="the papers' recursion", accuracy="exact")
_fourier = partial(Route, method="fourier", label="Fourier inversion", accuracy="bounded")
_network = partial(Route, method="join", label="the network of tables", accuracy="exact", restate=Restatement)
_nothing = partial(Route, method="none", label="no method", accuracy="exact")
_monte_carlo = partial(Route, method="monte-carlo", label="Monte Carlo", accuracy="sampled")
_approximation = partial(Route, accuracy="approximate", restate=Restatement)
_saddlepoint = partial(_approximation, method="saddlepoint", label="the saddlepoint approximation")
_SUM = "a sum over the subjects that carry the term, with the saddlepoint approximation for the rest"
_firth = partial(_approximation, method="firth", label="Firth's penalised likelihood", conditional=False)

# A route may stand twice. Its second plan, which is made with more care, then replaces the first.
ROUTES = (
    _recursion("small count", _ALL, partial(_to_count, plan_small)),
    _nothing("fixed statistic", _ALL, _fixed_statistic),
    _network("network", Need.PROBABILITY, partial(_any_question, plan_network)),
    _recursion("count", _ALL, partial(_to_count, recursion.plan_count_hastily), 0),
    _recursion("halves", _UNLISTED, partial(_one_real_term, recursion.plan_halves, True), 0),
    _fourier("inversion", _ALL ^ Need.COUNTS, partial(_on_grid, False, fourier.plan_inversion), 0),
    _fourier("joint inversion", _TESTS, partial(_on_grid, True, fourier.plan_inversion), 0),
    _recursion("count", _ALL, partial(_to_count, recursion.plan_count), 2 * QUICK_SECONDS),
    _recursion("truncated count", _ALL ^ Need.COUNTS, _truncated_count, TRUNCATING_SECONDS, restate=Truncation),
    _fourier("real bound", _UNLISTED, partial(_one_real_term, fourier.plan_real_bound, False), REAL_COUNT_SECONDS),
    _hirji("papers' count", _ALL, partial(_to_count, recursion.plan_papers_count)),
    _nothing("unidentified", _ALL ^ Need.COUNTS, _unidentified, restate=Restatement),
    _saddlepoint("saddlepoint", _ONE_COEFFICIENT | _TESTS, partial(_approximate, saddlepoint, None)),
    _saddlepoint("carriers", _ONE_COEFFICIENT | _TESTS, partial(_approximate, sum_over_carriers, False), label=_SUM),
    _monte_carlo("sampled tables", _TESTS, partial(_any_question, plan_tables), restate=Restatement),
    _monte_carlo("draws from the fit", _TESTS, partial(_approximate, DrawsFromFit, True), restate=Restatement),
    _monte_carlo("sampling", _ONE_COEFFICIENT | _TESTS | Need.LISTING, _sampling),
    _firth("firth", Need.TAILS | _TESTS, partial(_approximate, firth, None)),
)


def named(*names: str) -> tuple[Route, ...]:
    """The routes with these names, in the order of the list."""
    return tuple(route for route in ROUTES if route.name in names)
