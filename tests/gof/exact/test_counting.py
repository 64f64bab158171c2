"""Each counting method against the oracle, and against the others where the oracle is too slow."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import exact_fit as fit_oracle
from oracles.exact_fit import Groups

import exactlogit as xl
from exactlogit._algorithms.tables import counts, loops, plane
from exactlogit._algorithms.tables.reference_set import ReferenceSet
from exactlogit._conditional.problem import reduce
from exactlogit._design import integer_design
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options
from exactlogit.gof._exact import ranking
from exactlogit.gof._exact.methods import METHODS
from exactlogit.gof._exact.statistic import ChosenStatistic

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]

FAST = ("auto", "join", "recursion", "enumeration")
EXACT = (*FAST, "exhaustive")
STATISTICS = ("probability", "pearson", "deviance")


def logits(model):
    return reduce(integer_design(model._design, ()))[1].eta.tolist()


def check(case, name, methods=EXACT, rel=1e-11):
    model = case.model()
    assert model._design.events.tolist() == case.events
    fitted = None if name in ("probability", "deviance") else fit_oracle.fitted_logits(case, logits(model))
    pvalue, midp, tables = fit_oracle.answer(case, fit_oracle.extremity(case, name, fitted))
    for method in methods:
        result = model.goodness_of_fit(name, method=method)
        assert result.log_pvalue == pytest.approx(math.log(pvalue.numerator) - math.log(pvalue.denominator), abs=rel)
        assert (result.pvalue, result.midp) == pytest.approx((float(pvalue), float(midp)), rel=rel, abs=1e-310)
        assert result.error == 0
        if result.tables is not None or max(case.trials) > 1 + case.poisson:
            assert result.method == "none" or (result.more_extreme, result.tied, result.less_extreme) == tables
    return result


@pytest.mark.parametrize("name", STATISTICS)
@given(fit_oracle.groups())
def test_methods_match_the_oracle(name, case):
    check(case, name)


@given(fit_oracle.weighted_groups(), st.sampled_from(STATISTICS))
def test_offsets_rates_and_categories_match_the_oracle(case, name):
    check(case, name, FAST if case.poisson else EXACT)


@given(fit_oracle.weighted_groups())
def test_weighted_reference_sets_match_the_oracle(case):
    batches = [
        zip(map(tuple, tables.tolist()), np.exp(logs), strict=True) for tables, logs in case.model().reference_set()
    ]
    expected = {table: float(weight) for table, weight in fit_oracle.reference_set(case).items()}
    assert dict(itertools.chain(*batches)) == pytest.approx(expected, rel=1e-11, abs=0)


@given(fit_oracle.groups(), st.sampled_from(["_LARGEST_PLANE", "_LARGEST_SUM"]))
def test_loops_may_end_in_a_line_or_a_point(case, limit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plane, limit, 0)
        check(case, "probability", ("enumeration",))


@given(fit_oracle.groups(), st.integers(1, 20), st.booleans())
def test_loops_may_pause_anywhere_in_either_arithmetic(case, steps, wide):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loops, "_STEPS_BETWEEN_POLLS", steps)
        patch.setattr(counts, "_MOST_PLAIN_BITS", 0 if wide else 1000)
        check(case, "probability", ("enumeration",))


@given(fit_oracle.groups().filter(lambda case: case.strata is None))
def test_two_sided_statistic_matches_the_oracle(case):
    check(case, "sum_of_squares")


@given(fit_oracle.groups())
def test_deviance_has_the_same_ties_when_its_terms_are_rounded(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_MOST_SUBJECTS_BY_PRIMES", 0)
        check(case, "deviance", ("join", "enumeration"))


@given(fit_oracle.groups())
def test_fitted_logits_are_well_within_the_error_that_ties_allow(case):
    ours = logits(case.model())
    pairs = [(a, float(b)) for a, b in zip(ours, fit_oracle.fitted_logits(case, ours), strict=True) if b is not None]
    allowed = ranking.LOGIT_ERROR * (1 + max((abs(b) for _, b in pairs), default=0))
    assert max((abs(a - b) for a, b in pairs), default=0) <= allowed / 10


@given(fit_oracle.groups(), st.sampled_from(["enumeration", "exhaustive"]))
def test_reference_set_matches_the_oracle(case, method):
    found = [
        (tuple(table), weight)
        for tables, log_weights in case.model().reference_set(method=method)
        for table, weight in zip(tables.tolist(), np.exp(log_weights), strict=True)
    ]
    expected = fit_oracle.reference_set(case)
    assert len(found) == len(expected)
    assert dict(found) == pytest.approx(expected, rel=1e-12)


@given(fit_oracle.groups(), st.sampled_from(STATISTICS))
def test_swapping_the_outcome_and_scaling_a_covariate_change_nothing(case, name):
    swapped = [n - y for y, n in zip(case.events, case.trials, strict=True)]
    other = replace(case, events=swapped, rows=[[-0.25 * row[0], *row[1:]] for row in case.rows])
    first, second = case.model().goodness_of_fit(name), other.model().goodness_of_fit(name)
    assert (first.pvalue, first.midp) == pytest.approx((second.pvalue, second.midp), rel=1e-11)
    assert (first.tables, first.tied) == (second.tables, second.tied)


@given(fit_oracle.groups(), st.sampled_from(FAST))
def test_the_kernels_release_their_memory(case, method):
    design = case.model()._design
    problem, fit = reduce(integer_design(design, ()))
    if problem.rank < len(problem.trials):
        with Job(read_options({}, METHODS)) as job:
            tables, statistic = ReferenceSet(problem, job), ChosenStatistic("probability", {}, design, fit, job)
            METHODS[method](tables, ranking.Ranking(statistic, problem, tables.counts, job))
            assert job.memory_used == 0


@given(fit_oracle.groups(most_groups=5), st.integers(1, 30))
def test_the_exhaustive_search_may_list_any_of_the_groups_at_once(case, entries):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loops, "_BATCH_ENTRIES", entries)
        check(case, "probability", ("exhaustive",))


@pytest.mark.parametrize("poisson", [False, True])
@pytest.mark.parametrize("name", STATISTICS)
def test_a_factor_may_become_strata(name, poisson):
    """Five sites of two groups; for Poisson counts, a 2 × 5 table whose rows are given as the strata."""
    sites = np.eye(5, dtype=int)[:, 1:][[0, 4, 3, 2, 1]].tolist()
    events, factors = [1, 0, 2, 1, 0, 0, 1, 1, 2, 1], [Fraction(1 + g % 3) for g in range(10)]
    if poisson:
        case = Groups(sites * 2, events, [3] * 10, [0] * 5 + [1] * 5, True, factors, True)
    else:
        case = Groups([[x, *site] for x in (0, 1) for site in sites], events, [2, 3] * 5, factors=factors)
    with Job(read_options({}, METHODS)) as job:
        assert ReferenceSet(reduce(integer_design(case.model()._design, ()))[0], job).problem.nuisance.shape[1] == 1
    exact = check(case, name, FAST)
    listed = {tuple(table) for tables, _ in case.model().reference_set() for table in tables.tolist()}
    assert listed == set(fit_oracle.reference_set(case))
    sampled = case.model().goodness_of_fit(name, method="monte-carlo", rng=1, draws=3000)
    assert abs(sampled.pvalue - exact.pvalue) < 4 * sampled.error
    if name == "pearson":
        own = case.model().goodness_of_fit(
            lambda y, n, p: ((y - n * p) ** 2 / (n * p * (1 if poisson else 1 - p))).sum()
        )
        assert own.pvalue == pytest.approx(exact.pvalue)


def test_by_hand():
    """Two events with a total dose of 2: (1, 0, 1) in 9 ways and (0, 2, 0) in 3."""
    result = xl.ExactLogit([0, 2, 0], [0, 1, 2], trials=[3, 3, 3]).goodness_of_fit()
    assert (result.pvalue, result.midp, result.statistic) == pytest.approx((1 / 4, 1 / 8, 1 / 4))
    assert (result.tables, result.more_extreme, result.tied, result.less_extreme) == (2, 0, 1, 1)


@pytest.mark.parametrize("name", STATISTICS)
def test_p_value_below_1e_20(name):
    case = Groups([[0], [1], [2], [3]], [38, 2, 3, 37], [40] * 4)
    assert 0 < check(case, name).pvalue < 1e-20


@pytest.mark.parametrize("name", ["probability", "deviance"])
def test_p_value_and_weights_beyond_the_range_of_floats(name):
    trials, events = [1500] * 3, [1400, 200, 1300]
    case = Groups([[0], [1], [2]], events, trials)
    value_of = fit_oracle.extremity(case, name, None)
    line = [(1400 - k, 200 + 2 * k, 1300 - k) for k in range(-100, 651)]
    weights = [math.prod(map(math.comb, trials, table)) for table in line]
    observed = value_of(events)
    tail = sum(weight for table, weight in zip(line, weights, strict=True) if value_of(table) >= observed)
    for method in FAST:
        result = case.model().goodness_of_fit(name, method=method)
        assert result.log_pvalue == pytest.approx(math.log(tail) - math.log(sum(weights)), rel=1e-13)
        assert result.log_pvalue < -1000
        assert result.tables == len(line)


def test_equal_products_of_different_coefficients_tie():
    """5 · 6 · 84 = 1 · 20 · 126, though the sums of their logarithms differ in floating point."""
    assert check(Groups([[0], [1], [2]], [1, 1, 6], [5, 6, 9]), "probability").tied == 2


def test_rare_events_in_huge_groups():
    trials, events = [10**9, 2 * 10**9 + 11, 10**9 + 7, 3 * 10**8], [5, 1, 2, 4]
    tables = [
        table
        for table in itertools.product(range(13), repeat=4)
        if sum(table) == 12 and table[1] + 2 * table[2] + 3 * table[3] == 17
    ]
    weights = [math.prod(map(math.comb, trials, table)) for table in tables]
    observed = math.prod(map(math.comb, trials, events))
    expected = Fraction(sum(weight for weight in weights if weight <= observed), sum(weights))
    for method in FAST:
        result = xl.ExactLogit(events, [0, 1, 2, 3], trials=trials).goodness_of_fit(method=method)
        assert result.pvalue == pytest.approx(float(expected), rel=1e-12)


def test_keys_wider_than_one_word():
    """Sums and differences of a few wide rows, so that many tables still share the statistics."""
    chance = np.random.default_rng(1)
    wide = chance.integers(1, 30_000, (5, 5))
    mixes = np.vstack([np.zeros(5, int), np.eye(5, dtype=int), [[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 1]]])
    case = Groups(sorted((mixes @ wide).tolist()), [1, 2, 1, 3, 2, 1, 2, 2, 1], [4] * 9)
    with Job(read_options({}, METHODS)) as job:
        assert (
            len(ReferenceSet(reduce(integer_design(case.model()._design, ()))[0], job)._forward.keys.observed_key) > 1
        )
    assert check(case, "probability").tables > 10


def test_more_tables_than_can_be_counted():
    """70 strata of two groups of two with two events: a stratum has 1, 4 or 1 ways, and only the 4s matter."""
    outcomes = [(1, 1)] * 40 + [(2, 0), (0, 2)] * 15
    model = xl.ExactLogit(np.ravel(outcomes), [0, 1] * 70, trials=[2] * 140, strata=np.repeat(range(70), 2))
    weights = [math.comb(70, 2 * k) * math.comb(2 * k, k) * 4 ** (70 - 2 * k) for k in range(36)]
    for method in ("auto", "join", "recursion"):
        result = model.goodness_of_fit(method=method)
        assert result.pvalue == pytest.approx(sum(weights[15:]) / sum(weights), rel=1e-12)
        assert result.tables is None


def test_no_constraints():
    """Without a constant, a column of zeros constrains nothing: 0 and 4 events of 4 are the least probable."""
    result = xl.ExactLogit([0], [0], trials=[4], intercept=False).goodness_of_fit()
    assert (result.pvalue, result.tables) == (pytest.approx(2 / 16), 5)


@pytest.fixture(scope="module")
def tolazamide():
    return xl.ExactLogit.from_formula("diseased ~ gender + species + dose", xl.datasets.load("tolazamide"), trials="n")


@pytest.mark.parametrize("method", FAST)
def test_tolazamide(tolazamide, method):
    result = tolazamide.goodness_of_fit(method=method, workers=3)
    assert result.pvalue == pytest.approx(0.19651961608755378, rel=1e-12)
    assert (result.tables, result.less_extreme, result.tied) == (3_672_542, 88_255, 11)


@pytest.mark.parametrize("method", ["join", "enumeration"])
def test_workers_and_executors_change_nothing(tolazamide, method):
    alone = tolazamide.goodness_of_fit("pearson", method=method, workers=1)
    with ThreadPoolExecutor(2) as executor:
        shared = tolazamide.goodness_of_fit("pearson", method=method, workers=4, executor=executor)
    assert (alone.pvalue, shared.pvalue) == pytest.approx((0.19311814551545267,) * 2, rel=1e-12)
    assert alone.more_extreme == shared.more_extreme


def test_join_on_threads_matches_the_recursion():
    model = xl.ExactLogit.from_formula("cards ~ income", xl.datasets.load("credit_card"), trials="cases")
    joined, swept = model.goodness_of_fit(workers=3), model.goodness_of_fit(method="recursion", workers=1)
    assert joined.pvalue == pytest.approx(swept.pvalue, rel=1e-12)
    assert (joined.tables, joined.tied) == (swept.tables, swept.tied)


def test_the_estimate_of_the_loops_outlives_a_dead_end():
    """Hardly any partial table can match the sum of these doses, so the sample dies out; the observed table remains."""
    rng = np.random.default_rng(0)
    model = xl.ExactLogit(rng.integers(1, 6, 10), rng.choice(10**7, 10, replace=False), trials=[6] * 10)
    with Job(read_options({}, METHODS)) as job:
        estimates = ReferenceSet(reduce(integer_design(model._design, ()))[0], job).loops.partial_tables
    assert estimates.min() == estimates[-1] == 1
