"""How far the approximations can be trusted: python benchmarks/approximations.py [--runs 400] [--only TEXT]

In every design the exposure depends on a confounder, which also has a strong effect on the outcome. The first table
sets the approximations of method="best" beside the exact answer, with the covariates cut into categories so that there
is one. The second leaves the covariates real, and gives the share of true hypotheses that "best" rejects and the
coverage of its 95% intervals. The seeds are fixed, and the command fails if a target is missed.
"""

import argparse
import math
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

import exactlogit as xl

LEVELS, MOST_EXCESS, LEAST_COVERAGE = (0.05, 0.005), 1.25, 0.93
CHANCE = 0.001  # a figure misses its target if one that met it would come out this badly less often than this
TELLING_PVALUES = (0.001, 0.2)  # p-values are compared where the exact one is in this range, which is where they matter
NO_TIME = 1e-9  # for exact work, which makes "best" approximate
DRAWS = 4000


def highest(liability, count):
    return 1.0 * (stats.rankdata(-liability) <= count)


def levels(liability, sizes):
    """Indicators of levels with these sizes, the first of which has the highest liability."""
    return np.diff([highest(liability, count) for count in np.cumsum([0, *sizes])], axis=0).T


# Each gives the exposure's columns from a standard normal liability.
EXPOSURES = {
    "flag": lambda rng, u: 1.0 * (u > 0),
    "rare": lambda rng, u: highest(u, 6),
    "dosage": lambda rng, u: highest(u, 5) * rng.uniform(0.85, 1.1, len(u)).round(2),
    "imputed": lambda rng, u: highest(u, 4) + (rng.random(len(u)) < 0.03) * 0.04,
    "real": lambda rng, u: u,
    "skewed": lambda rng, u: np.exp(1.5 * u) / 4,
    "rare levels": lambda rng, u: levels(u, [3, 4, 6, 10]),
    "small levels": lambda rng, u: levels(u, [len(u) // 8] * 7),
    "many levels": lambda rng, u: levels(u, [len(u) // 25] * 24),
    "two real": lambda rng, u: np.column_stack([u, rng.lognormal(size=len(u))]),
}


@dataclass(frozen=True)
class Design:
    subjects: int
    exposure: str
    intercept: float = 0.0
    covariates: int = 2
    set_size: int = 0
    family: str = "binary"
    effect: float = 1.0  # of the exposure's first column, where it has one

    def draw(self, rng, effect, on_grids=False):
        """The model and the terms to test. The confounder has the correlation 0.6 with the liability."""
        Z = rng.normal(size=(self.subjects, self.covariates))
        exposure = EXPOSURES[self.exposure](rng, 0.6 * Z[:, 0] + 0.8 * rng.normal(size=self.subjects))
        exposure = exposure.reshape(self.subjects, -1)
        if on_grids:
            exposure, Z = exposure.round(2), np.sign(Z)
        eta = effect * exposure[:, 0] + Z[:, 0] + Z[:, 1:].sum(axis=1) / 2
        X, terms = np.hstack([exposure, Z]), [f"x{j + 1}" for j in range(exposure.shape[1])]
        strata = np.arange(self.subjects) // self.set_size if self.set_size else None
        if self.family == "counts":
            return xl.ExactPoisson(rng.poisson(np.exp(self.intercept + eta)), X, strata=strata), terms
        if self.family != "binary":  # the exposure acts on category 1 alone, and category 2 is the rarer
            logits = np.column_stack([0 * eta, self.intercept + eta, self.intercept - 0.5 - Z[:, 0] / 2])
            y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
            y[:3] = y[:3] if len(set(y)) == 3 else range(3)
            return xl.ExactMultinomial(y, X, strata=strata), terms if self.family == "all categories" else ["x1 (1)"]
        if strata is None:
            return xl.ExactLogit(rng.logistic(size=self.subjects) < self.intercept + eta, X), terms
        # The largest of the logits plus Gumbel noise falls on each member with its conditional probability.
        utility = (eta + rng.gumbel(size=len(eta))).reshape(-1, self.set_size)
        return xl.ExactLogit((utility == utility.max(axis=1, keepdims=True)).ravel(), X, strata=strata), terms


DESIGNS = {
    "30 subjects, real exposure": Design(30, "real"),
    "30 subjects, 5 covariates": Design(30, "real", covariates=5),
    "30 subjects, 0/1 exposure": Design(30, "flag", -1, effect=1.5),
    "40 subjects, skewed exposure": Design(40, "skewed", -1),
    "6 exposed among 200": Design(200, "rare", -2.5, effect=1.5),
    "5 dosages among 200": Design(200, "dosage", -2.5, effect=1.5),
    "4 carriers, some imputed": Design(300, "imputed", -2.5, effect=2),
    "few events, skewed exposure": Design(200, "skewed", -4.5, effect=0.3),
    "15 pairs, real exposure": Design(30, "real", set_size=2, covariates=1),
    "25 sets of 4, dosages": Design(100, "dosage", set_size=4, effect=1.5),
    "30 counts, skewed exposure": Design(30, "skewed", -1.5, family="counts", effect=0.05),
    "100 counts, dosages": Design(100, "dosage", -2.5, family="counts"),
    "3 categories, dosages": Design(80, "dosage", -1, family="one category", effect=1.5),
    "3 categories, 20 sets of 4": Design(80, "real", set_size=4, covariates=1, family="one category"),
    "3 categories, 8 sets of 9, dosages": Design(
        72, "dosage", set_size=9, covariates=1, family="one category", effect=2
    ),
    "joint: rare levels": Design(150, "rare levels", -2.5, effect=2),
    "joint: 8 levels of 6": Design(48, "small levels", -1, effect=2),
    "joint: 8 levels, 5 covariates": Design(48, "small levels", -1, covariates=5, effect=2),
    "joint: 25 levels of 6": Design(150, "many levels", -1.5, effect=3),
    "joint: few events, 2 real": Design(100, "two real", -3.5),
    "joint: 30 sets of 3, rare levels": Design(90, "rare levels", set_size=3, effect=2),
    "joint: counts, rare levels": Design(60, "rare levels", -2, family="counts"),
    "joint: 3 categories, 6 exposed": Design(80, "rare", -1, family="all categories", effect=2),
    "joint: 3 categories, 20 sets of 4": Design(80, "rare", set_size=4, covariates=1, family="all categories"),
    "joint: 3 categories, 8 sets of 9": Design(72, "rare", set_size=9, covariates=1, family="all categories", effect=2),
}


def test(model, terms, **options):
    kind = "score" if len(terms) > 1 or (isinstance(model, xl.ExactMultinomial) and terms == ["x1"]) else "central"
    return model.test(terms, kind, workers=1, **options)


def compare(name, runs):
    """The factors by which the approximate p-values are off. Monte Carlo's own standard error is part of them."""
    rng, design, factors = np.random.default_rng(0), DESIGNS[name], []
    for _ in range(runs):
        model, terms = design.draw(rng, design.effect, on_grids=True)
        if model.plan(terms, max_time=1).refusal:
            continue
        exact = test(model, terms).pvalue
        if TELLING_PVALUES[0] < exact < TELLING_PVALUES[1]:
            found = test(model, terms, method="best", max_time=NO_TIME)
            factors.append(max(found.pvalue / exact, exact / found.pvalue))
    figures = "".join(f"{value:>9.2f}" for value in np.quantile(factors, [0.5, 0.95, 1])) if factors else ""
    return f"{name:<36}{len(factors):>9}{figures}", False


def simulate(name, runs):
    """One row, and whether it misses a target."""
    rng, design, pvalues, methods, covered = np.random.default_rng(0), DESIGNS[name], [], Counter(), []
    for run in range(runs):
        found = test(*design.draw(rng, 0), method="best", draws=DRAWS)
        pvalues.append(found.pvalue)
        methods[found.method] += 1
        if run % 4 == 0 and not name.startswith("joint"):
            model, (term,) = design.draw(rng, design.effect)
            lower, upper = model.fit(term, method="best", workers=1).conf_int().loc[term]
            covered.append(lower <= design.effect <= upper)
    rejected = [int((np.array(pvalues) <= level).sum()) for level in LEVELS]
    chances = [
        stats.binom.sf(count - 1, runs, MOST_EXCESS * level) for count, level in zip(rejected, LEVELS, strict=True)
    ]
    chances.append(stats.binom.cdf(sum(covered), len(covered), LEAST_COVERAGE))
    coverage = f"{np.mean(covered):>10.1%}" if covered else " " * 10
    shares = ", ".join(f"{method} {count / runs:.0%}" for method, count in methods.most_common())
    missed = min(chances) < CHANCE or any(map(math.isnan, pvalues))
    return f"{name:<36}{rejected[0] / runs:>8.2%}{rejected[1] / runs:>9.2%}{coverage}  {shares}", missed


def quietly(function, runs, name):
    warnings.simplefilter("ignore", xl.ExactLogitWarning)
    return function(name, runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=400, help="data sets for each size; the other figures take fewer")
    parser.add_argument("--only", default="", help="the designs whose names contain this text")
    arguments = parser.parse_args()
    names, missed = [name for name in DESIGNS if arguments.only in name], []
    with ProcessPoolExecutor() as pool:
        for heading, function, runs in (
            (f"{'Factor from the exact p-value':<36}{'compared':>9}{'median':>9}{'95%':>9}{'worst':>9}", compare, 20),
            (f"\n{'True hypotheses rejected':<36}{'at 5%':>8}{'at 0.5%':>9}{'coverage':>10}  methods", simulate, 1),
        ):
            print(heading)
            rows = pool.map(partial(quietly, function, arguments.runs // runs), names)
            for name, (row, misses) in zip(names, rows, strict=True):
                print(row, flush=True)
                missed += [name] * misses
    if missed:
        sys.exit(f"A target is missed for: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
