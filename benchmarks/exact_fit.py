"""The exact test of fit: its methods beside Tang's (2001) times, and how far it reaches.

python benchmarks/exact_fit.py [methods] [tables] [memory] [sampling] [reach]
"""

import math
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _timing import best_time, duration, machine
from scipy.stats import random_table

import exactlogit as xl
from exactlogit._algorithms.tables._loops import Enumeration
from exactlogit._algorithms.tables.reference_set import ReferenceSet
from exactlogit._conditional.problem import reduce
from exactlogit._design import integer_design
from exactlogit._runtime.job import Job
from exactlogit._runtime.options import read_options
from exactlogit.gof._exact.methods import METHODS

# Formula, trials, and the p-value from an independent program: a count, or a long simulation for the last three.
EXAMPLES = {
    "hiv": ("hiv ~ cd4 + cd8", "n", None),
    "self_esteem": ("low ~ gender + gpa + race", "n", 0.13713880225666195),
    "tolazamide": ("diseased ~ gender + species + dose", "n", 0.19651961608755378),
    "beetle": ("killed ~ log_dose", "exposed", 0.14204553199082576),
    "credit_card": ("cards ~ income", "cases", 0.019630),
    "menarche": ("menarche ~ age", "total", 0.637177),
    "womens_role": ("agree ~ education + female", "total", 0.001135),
}
PAPER_SECONDS = {  # on a SPARCstation 20
    ("self_esteem", "exhaustive"): 52,
    ("self_esteem", "enumeration"): 9,
    ("self_esteem", "auto"): 9,
    ("tolazamide", "exhaustive"): 2980,
    ("tolazamide", "enumeration"): 80,
    ("tolazamide", "recursion"): 30,
    ("tolazamide", "auto"): 30,
}
REACH_LIMITS = {"max_time": 5, "max_memory": "2GB"}


def build(name: str) -> xl.ExactLogit:
    formula, trials, _ = EXAMPLES[name]
    return xl.ExactLogit.from_formula(formula, xl.datasets.load(name), trials=trials)


def check(what: str, pvalue: float, expected: float, allowed: float) -> None:
    if not abs(pvalue - expected) <= allowed:
        sys.exit(f"{what}: the p-value is {pvalue}, and should be {expected}.")


def methods() -> None:
    print("Each method, from a newly built model")
    print(f"{'data':<13}{'method':<13}{'tables':>10}{'p-value':>9}{'time':>11}{'paper':>11}{'ratio':>9}")
    for name in ("hiv", "self_esteem", "tolazamide", "beetle"):
        expected = EXAMPLES[name][2] or build(name).goodness_of_fit(method="exhaustive").pvalue
        for method in ("auto", "join", "recursion", "enumeration", "exhaustive"):
            paper = PAPER_SECONDS.get((name, method))
            printed = "" if paper is None else f"{paper:,} s"
            try:
                result = build(name).goodness_of_fit(method=method)
            except xl.TooLargeError:
                print(f"{name:<13}{method:<13}{'':>19}{'refused':>11}{printed:>11}")
                continue
            check(f"{name} by {method}", result.pvalue, expected, 1e-11)
            seconds = best_time(lambda model, m=method: model.goodness_of_fit(method=m), lambda n=name: build(n))
            ratio = "" if paper is None else f"{paper / seconds:,.0f}"
            found = f"{result.tables:>10,}{result.pvalue:>9.4f}"
            print(f"{name:<13}{method:<13}{found}{duration(seconds):>11}{printed:>11}{ratio:>9}")


def tables() -> None:
    """The baseline lists the term's joint distribution. Where that is refused, the answer is checked by sampling."""
    print("Probability tests of a term that saturates the model, on random tables")
    print(f"{'test':<24}{'subjects':>9}{'p-value':>9}{'time':>11}{'listed':>11}{'ratio':>9}")
    chance = np.random.default_rng(0)
    cases = []
    for rows, columns, subjects in [(3, 3, 60), (3, 3, 300), (2, 12, 150), (4, 4, 70), (5, 5, 50)]:
        data = pd.DataFrame(chance.integers(0, [rows, columns], (subjects, 2)), columns=["row", "column"])
        cases.append((f"{rows} x {columns} table", xl.ExactMultinomial, "column ~ C(row)", "C(row)", data))
    for sites, subjects in [(6, 240), (20, 300)]:
        data = pd.DataFrame(chance.integers(0, [2, 2, sites], (subjects, 3)), columns=["y", "x", "site"])
        cases.append((f"Zelen's, {sites} sites", xl.ExactLogit, "y ~ x * C(site)", "x:C(site)", data))
    for name, kind, formula, term, data in cases:
        new = partial(kind.from_formula, formula, data)
        pvalue = new().test(term, "probability").pvalue
        seconds = best_time(lambda model, term=term: model.test(term, "probability"), new, budget=0.3)
        model, start = new(), time.perf_counter()
        try:
            listed = model.test(term, "probability", method="recursion", max_time=1, max_memory="1GB")
            elapsed = time.perf_counter() - start
            check(name, pvalue, listed.pvalue, 1e-10)
            baseline = f"{duration(elapsed):>11}{elapsed / seconds:>9.1f}"
        except xl.TooLargeError:
            if kind is xl.ExactLogit:
                sampled = kind.from_formula("y ~ x + C(site)", data).goodness_of_fit(
                    method="monte-carlo", rng=1, draws=10_000
                )
                check(name, pvalue, sampled.pvalue, 6 * sampled.error)
            else:
                counts = pd.crosstab(data["row"], data["column"]).to_numpy()
                margins = random_table(counts.sum(axis=1), counts.sum(axis=0), seed=1)
                drawn = margins.logpmf(margins.rvs(20_000))
                check(name, pvalue, (drawn <= margins.logpmf(counts) + 1e-9).mean(), 0.02)
            baseline = f"{'refused':>11}"
        print(f"{name:<24}{len(data):>9}{pvalue:>9.4f}{duration(seconds):>11}{baseline}")


def memory() -> None:
    print("Memory of the enumeration, on the first groups of tolazamide")
    print(f"{'groups':>6}{'tables':>12}{'kernel':>10}{'Python':>10}{'if stored':>13}")
    for groups in (8, 9, 10, 11, 12):
        data = xl.datasets.load("tolazamide")[:groups]
        model = xl.ExactLogit.from_formula(EXAMPLES["tolazamide"][0], data, trials="n")
        tracemalloc.start()
        tables = model.goodness_of_fit(method="enumeration", workers=1).tables
        python = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        with Job(read_options({}, METHODS)) as job:
            loops = ReferenceSet(reduce(integer_design(model._design, ()))[0], job).loops
            run = Enumeration(job, loops.plan, loops.origin, loops.outer_steps, loops.plane)
            kernel = job.memory_used  # it allocates nothing once it has started
            del run
        print(f"{groups:>6}{tables:>12,}{kernel // 1000:>7} kB{python // 1000:>7} kB{tables * groups // 125:>10,} kB")


def sampling() -> None:
    print('Monte Carlo at the default precision, beside what "auto" does')
    print(f"{'data':<13}{'p-value':>9}{'error':>9}{'time':>10}  auto")
    for name in ("credit_card", "menarche", "womens_role"):
        model, start = build(name), time.perf_counter()
        result = model.goodness_of_fit(method="monte-carlo", rng=1)
        middle = time.perf_counter()
        check(name, result.pvalue, EXAMPLES[name][2], 6 * result.error)
        try:
            counted = f"{model.goodness_of_fit().pvalue:.5f}"
        except xl.TooLargeError:
            counted = "refused"
        auto = f"{counted} in {duration(time.perf_counter() - middle)}"
        print(f"{name:<13}{result.pvalue:>9.5f}{result.error:>9.5f}{duration(middle - start):>10}  {auto}")


def reach() -> None:
    """A row ends at its first failure. Sparse designs with many covariates may be left with a single table."""
    sizes = (30, 50, 100, 150, 200, 300, 500, 1000, 3000, 10_000)
    print(f"Reach on balanced binary covariates, within {REACH_LIMITS}; Tang's limit: 4 to 6 covariates, 300 subjects")
    print(f"{'events':>6}{'covariates':>11}{''.join(f'{size:>9,}' for size in sizes)}")
    for rate in (0.5, 0.1):
        for covariates in range(2, 8):
            print(f"{rate:>6.0%}{covariates:>11}", end="")
            for subjects in sizes:
                chance = np.random.default_rng([covariates, subjects])
                X = chance.integers(0, 2, (subjects, covariates))
                logits = math.log(rate / (1 - rate)) + (X - 0.5) @ np.resize([0.5, -0.5], covariates)
                model = xl.ExactLogit(chance.random(subjects) < 1 / (1 + np.exp(-logits)), X)
                start = time.perf_counter()
                try:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", xl.ExactLogitWarning)
                        degenerate = model.goodness_of_fit(**REACH_LIMITS).midp == 0.5
                except xl.TooLargeError:
                    print(f"{'-':>9}", end="")
                    break
                print(f"{'p = 1' if degenerate else duration(time.perf_counter() - start):>9}", end="", flush=True)
            print()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (methods, tables, memory, sampling, reach)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}; choose from {', '.join(parts)}.")
    print(machine())
    for chosen in sys.argv[1:] or parts:
        print()
        parts[chosen]()
