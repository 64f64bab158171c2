"""The probability test of a term that saturates the model, against the term's own distribution."""

import math
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from routes import only

import exactlogit as xl
from exactlogit._calibration import goodness_of_fit as costs

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::exactlogit.ExactLogitWarning")]


def shortcut(model, term, null=0.0, few_tables=1, **options):
    """The test by the network, or None if that leaves it to another route."""
    with pytest.MonkeyPatch.context() as patch, suppress(xl.TooLargeError):
        patch.setattr(costs, "FEW_TABLES", few_tables)
        return model.test(term, "probability", null, method=only("network"), **options)
    return None


def cross_table(counts):
    rows, columns = np.indices(np.shape(counts)).reshape(2, -1)
    data = pd.DataFrame({"row": rows, "column": columns, "count": np.ravel(counts)})
    return xl.ExactMultinomial.from_formula("column ~ C(row)", data, freq="count")


@st.composite
def saturated_models(draw):
    chance = np.random.default_rng(draw(st.integers(0, 10**6)))
    kind = chance.choice(["table", "zelen", "rates", "counts", "factor"])
    if kind == "table":
        shape = [(3, 3), (2, 4), (3, 2), (3, 4)][chance.integers(4)]
        return cross_table(chance.integers(0, 3, shape) + np.eye(*shape, dtype=int)), "C(row)"
    data = pd.DataFrame({"x": [0, 1] * 4, "site": np.repeat(range(4), 2), "n": chance.integers(2, 7, 8)})
    data["y"] = chance.binomial(data.n, 0.45)
    if kind == "zelen":
        return xl.ExactLogit.from_formula("y | n ~ x * C(site)", data), "x:C(site)"
    if kind == "counts":
        return xl.ExactPoisson.from_formula("y ~ x * C(site)", data), "x:C(site)"
    if kind == "rates":
        return xl.ExactPoisson.from_formula("y ~ x * C(site)", data, exposure="n"), "x:C(site)"
    return xl.ExactLogit.from_formula("y | n ~ C(site)", data), "C(site)"


@given(saturated_models(), st.sampled_from([0.0, 0.0, 0.3, -math.log(2)]))
def test_it_gives_the_numbers_of_the_distribution(case, null):
    model, term = case
    ours, theirs = shortcut(model, term, null), model.test(term, "probability", null=null, method="recursion")
    assert (ours is None) == (theirs.df < 2)
    if ours is not None:
        for name in ("statistic", "pvalue", "midp", "df", "asymptotic_pvalue"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-9), name
        assert ours.error == 0 or null or isinstance(model, xl.ExactPoisson)


def test_a_wide_table_with_too_many_tables_to_list():
    first, totals = [1, 5, 2, 4, 0, 3, 4, 1, 3, 2, 3, 0, 2, 1], [4, 5] * 7
    ways = Counter({(0, 1): 1})  # for the columns so far: the first row's sum, and the table's weight
    for total in totals:
        before, ways = ways, Counter()
        for (events, weight), tables in before.items():
            for y in range(total + 1):
                ways[events + y, weight * math.comb(total, y)] += tables
    masses = {weight: weight * tables for (events, weight), tables in ways.items() if events == sum(first)}
    observed = math.prod(map(math.comb, totals, first))
    expected = sum(mass for weight, mass in masses.items() if weight <= observed) / sum(masses.values())
    model = cross_table([first, np.subtract(totals, first)])
    result = shortcut(model, "C(row)", few_tables=costs.FEW_TABLES)
    assert (result.pvalue, result.df) == (pytest.approx(expected, rel=1e-11), 13)


def test_the_score_of_a_table_is_a_multiple_of_pearsons_statistic():
    counts = np.array([[9, 3, 5, 1], [2, 8, 4, 4], [3, 3, 10, 7]])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    score = ((counts - expected) ** 2 / expected).sum() * (1 - 1 / counts.sum())
    tail = math.exp(-score / 2) * (1 + score / 2 + score**2 / 8)  # of chi-square on 6 degrees of freedom
    assert shortcut(cross_table(counts), "C(row)").asymptotic_pvalue == pytest.approx(tail, rel=1e-10)


def test_it_declines_what_is_not_its_own():
    data = pd.DataFrame({"x": [0, 1, 2, 3, 4], "y": [3, 5, 4, 9, 8], "n": 12})
    assert shortcut(xl.ExactLogit.from_formula("y | n ~ x + I(x**2)", data), ["x", "I(x ** 2)"]) is None
    assert shortcut(xl.ExactLogit.from_formula("y | n ~ x + np.log(x + 1)", data[:3]), ["x", "np.log(x + 1)"]) is None
    assert shortcut(cross_table([[2, 1, 0], [1, 1, 2]]), "C(row)", few_tables=costs.FEW_TABLES) is None
    assert shortcut(cross_table(np.full((4, 4), 9)), "C(row)", max_memory="100kB") is None
