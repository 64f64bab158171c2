"""Offsets, Poisson counts and categories, with and without a plan, against a plain enumeration in fractions."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import conditional as oracle
from routes import run

import exactlogit as xl
from exactlogit._algorithms.base import NEAR_TIE
from exactlogit._algorithms.recursion import (
    CountedDistribution,
    count_outcomes,
    plan_count,
    plan_papers_count,
    tuned_plan,
)
from exactlogit._algorithms.recursion.small import plan_small
from exactlogit._conditional.question import Question
from exactlogit._design.target import Target
from exactlogit._families import BINOMIAL, POISSON

# Absurd offsets can keep the likelihood fit from converging, which changes only the plan.
pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:The maximum likelihood fit")]

RATIOS = [Fraction(1), Fraction(1), Fraction(2), Fraction(3, 7), Fraction(1250)]
HUGE_RATIOS = [Fraction(1), Fraction(10) ** 200, Fraction(10) ** -200]


@dataclass(frozen=True)
class Case:
    """Group g has the weight w(y) ratios[g]^y. Without `trials`, the counts are Poisson."""

    rows: list
    events: list
    trials: list | None
    ratios: list
    strata: list
    tested: int = 1

    def question(self):
        """Each row gets a covariate of its own in a binomial model, which is then replaced by the wanted one."""
        groups, names = len(self.rows), tuple(f"x{j + 1}" for j in range(len(self.rows[0])))
        design = replace(
            xl.ExactLogit([1] * groups, np.arange(groups), trials=[2] * groups, intercept=False)._design,
            names=names,
            X=np.array(self.rows, float),
            events=np.array(self.events),
            trials=np.array(self.trials or [1] * groups),
            stratum=np.unique(self.strata, return_inverse=True)[1],
            family=POISSON if self.trials is None else BINOMIAL,
            offset=np.array([log(ratio) for ratio in self.ratios]),
        )
        return Question(design, Target(tuple(range(self.tested))))

    def weights(self):
        """{deviation of the tested statistics: total weight}."""
        own = [[g for g, label in enumerate(self.strata) if label == s] for s in sorted(set(self.strata))]
        found = Counter()
        for parts in itertools.product(*(spread(sum(self.events[g] for g in groups), len(groups)) for groups in own)):
            table = [y for part in parts for y in part]
            sums = tuple((np.array(table) - self.events) @ np.array(self.rows))
            if not any(sums[self.tested :]):
                found[sums[: self.tested]] += math.prod(self.weight(g, y) for g, y in enumerate(table))
        return dict(sorted((+found).items()))

    def weight(self, g, y):
        plain = Fraction(1, math.factorial(y)) if self.trials is None else math.comb(self.trials[g], y)
        return plain * self.ratios[g] ** y


def log(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def spread(total, groups):
    """Every way to share this total among the groups."""
    if groups == 1:
        return [(total,)]
    return [(y, *rest) for y in range(total + 1) for rest in spread(total - y, groups - 1)]


@st.composite
def cases(draw, ratios, most_tested=1):
    groups, tested = draw(st.integers(3, 6)), draw(st.integers(1, most_tested))
    values = [draw(st.sampled_from([1, 1, 3])) for _ in range(tested + draw(st.integers(0, 2)))]
    chance = draw(st.randoms(use_true_random=False))
    events = [chance.choice([0, 1, 1, 2, 3 if groups < 6 else 1]) for _ in range(groups)]
    return Case(
        rows=[[chance.randint(0, most) for most in values] for _ in range(groups)],
        events=events,
        trials=[y + chance.randint(int(y == 0), 3) for y in events] if draw(st.booleans()) else None,
        ratios=[chance.choice(ratios) for _ in range(groups)] if draw(st.booleans()) else [Fraction(1)] * groups,
        strata=sorted(chance.randint(0, 1) for _ in range(groups)) if draw(st.booleans()) else [0] * groups,
        tested=tested,
    )


def distributions(question, job):
    """By the papers' plan, by the tuned one, with exponents, and if there is one statistic without a plan."""
    planners = [plan_papers_count, plan_count, *([plan_small] if len(question.names) == 1 else [])]
    wide = replace(tuned_plan(question.problem, job), wide=True)
    with_exponents = CountedDistribution(question, count_outcomes(wide, job), question.grid.steps, wide)
    return [*(run(planner, question, job) for planner in planners), with_exponents]


@given(case=cases(RATIOS, 2) | cases(HUGE_RATIOS))
def test_weights_match_the_enumeration(job, case):
    expected, question = case.weights(), case.question()
    assume(len(expected) > 1)
    for found in distributions(question, job):
        points, log_weights = found.weights(job)
        assert (points * found.steps).tolist() == [list(value) for value in expected]
        assert log_weights + found.log_scale(job) == pytest.approx([log(c) for c in expected.values()], abs=1e-10)


@given(case=cases(RATIOS, 2), kind=st.sampled_from(["score", "probability"]))
def test_ties_among_rational_weights_are_proved(job, case, kind):
    weights = case.weights()
    assume(len(weights) > 1)
    expected = oracle.pvalues(weights, (0,) * case.tested, kind)
    for found in distributions(case.question(), job):
        test = found.test(job, kind)
        if test.notes:  # a ratio of 1250 can bring two scores within rounding error of each other
            assert RATIOS[-1] in case.ratios
            assert expected[0] - 1e-12 <= math.exp(test.log_pvalue) <= expected[0] + test.error + 1e-12
        else:
            assert np.exp([test.log_pvalue, test.log_midp]) == pytest.approx([float(p) for p in expected], rel=1e-10)


@pytest.mark.parametrize("kind", ["score", "probability"])
def test_ties_by_symmetry_hold_whatever_the_offsets(job, kind):
    ratios = [Fraction(math.pi), Fraction(1), Fraction(math.pi)]
    case = Case([[0], [1], [2]], [4, 1, 1], None, ratios, [0, 0, 0])
    for found in distributions(case.question(), job):
        test = found.test(job, kind)
        assert (test.error, test.notes) == (0, ())
        assert math.exp(test.log_midp) == pytest.approx(oracle.pvalues(case.weights(), (0,), kind)[1], rel=1e-12)


def test_a_value_too_near_to_rank_is_in_the_error(job):
    case = Case([[0], [1]], [1, 4], None, [Fraction(1), 1 + Fraction(2, 10**14)], [0, 0])
    for found in distributions(case.question(), job):
        test = found.test(job, "probability")
        assert (math.exp(test.log_pvalue), test.error) == pytest.approx((12 / 32, 5 / 32))
        assert test.notes == (NEAR_TIE,)


def test_large_poisson_counts_are_binomial_given_their_total(job):
    case = Case([[0], [1]], [3000, 2000], None, [Fraction(10**7), Fraction(3 * 10**6)], [0, 0])
    expected = [math.log(math.comb(5000, t) * 3**t * 10 ** (5000 - t)) for t in range(0, 5001, 500)]
    for found in distributions(case.question(), job):
        assert found.weights(job)[1][::500] == pytest.approx(np.array(expected) - expected[4], abs=1e-9)


def test_real_weights_have_no_counts():
    with pytest.raises(ValueError, match="whole numbers of outcomes"):
        xl.ExactLogit([1, 2], [0, 1], trials=3, offset=[0, 0.5]).distribution("x1").counts()


def test_an_absurd_offset_is_refused(job):
    question = Case([[0], [1]], [1, 2], [3, 3], RATIOS[:2], [0, 0]).question()
    question = Question(replace(question.design, offset=np.array([3e7, 3e7 + 1])), Target((0,)))
    assert plan_small(question, job, math.inf) is None
    with pytest.raises(ValueError, match="take logarithms"):
        plan_count(question, job, math.inf)
