"""A real statistic answered from the sorted halves, against the listing of the integer oracle."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import conditional as oracle
from routes import question_of

import exactlogit as xl
from exactlogit._algorithms.recursion.halves import UnlistedDistribution, UnlistedPlan
from exactlogit._algorithms.recursion.plan import tuned_plan

pytestmark = pytest.mark.kernels


def unlisted(model, term, weights, job, **changes):
    """The distribution of the sum of the term's statistics times these weights."""
    question = question_of(model, term)
    if not question.problem.free_interest:
        return None
    sweeps = replace(tuned_plan(question.problem, job, listed=False), **changes)
    return UnlistedDistribution(UnlistedPlan(sweeps, question.grid.steps * weights, 1e-9), job, math.inf)


@given(case=oracle.cases(most_tested=2, values=st.integers(-2, 3)), wide=st.booleans(), dense=st.booleans())
def test_answers_match_the_listing(job, case, wide, dense):
    weights = [3, -2][: case.tested]  # whole numbers, so that different values of the two statistics can tie
    counts, observed = oracle.counts(case)
    merged = Counter()
    for value, count in counts.items():
        merged[(int(np.subtract(value, observed) @ weights),)] += count
    found = unlisted(case.model(), case.term, weights, job, wide=wide, dense=case.tested - 1 if dense else None)
    assert job.memory_used == 0
    assert (found is None or found.single_value) == (len(merged) == 1)
    if len(merged) == 1:
        return
    for kind in ("score", "central", "greater", "less"):
        test = found.test(job, kind)
        assert np.exp([test.log_pvalue, test.log_midp]) == pytest.approx(oracle.pvalues(merged, (0,), kind), rel=1e-11)
    for side in (-1, 1):
        limit = found.limit(job, side, 0.1, True).value
        if max(side * t for (t,) in merged) == 0:
            assert limit == side * math.inf
        else:
            chances = oracle.probabilities(merged, limit)
            assert sum(p for t, p in chances.items() if side * t < 0) + chances[0] / 2 == pytest.approx(0.1, rel=1e-9)
    if math.isfinite(cmle := found.estimate(job).value):
        chances = oracle.probabilities(merged, cmle)
        assert sum(p * t for t, p in chances.items()) == pytest.approx(0, abs=1e-9)
        assert found.variance(job, cmle) == pytest.approx(sum(p * t * t for t, p in chances.items()), rel=1e-9)


def test_a_tail_below_the_range_of_floats(job):
    model = xl.ExactLogit([1, 899], [0, 1], trials=[900, 900])
    found = unlisted(model, "x1", [math.pi], job)
    expected = math.log(1 + 900**2) - math.log(math.comb(1800, 900))
    assert found.test(job, "greater").log_pvalue == pytest.approx(expected, rel=1e-12)
