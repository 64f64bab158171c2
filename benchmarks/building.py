"""Time to build a model, beside the usual way to group the same rows.

    python benchmarks/building.py [--rows 1000000]

Each design's counts are first checked against a pandas groupby, which is also the baseline. The small tables
are timed beside `scipy.stats.fisher_exact` on a 2 × 2 table, which a whole analysis is meant to beat.
"""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _timing import best_time, duration, machine
from scipy.stats import fisher_exact

import exactlogit as xl
from exactlogit._design import Design, integer_design

REPEATS = 20  # calls in one timing of a small table, to outlast the clock's resolution


def simulate(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(rows)
    columns = {
        "y": rng.integers(0, 2, rows),
        "treated": rng.integers(0, 2, rows),
        "age": rng.integers(18, 90, rows),
        "dose": rng.integers(0, 40, rows) / 10,
        "drug": rng.choice(["A", "B", "C", "D"], rows),
        "pair": rng.permutation(rows) // 2,
    }
    return pd.DataFrame(columns | {f"z{j}": rng.normal(size=rows) for j in range(10)})


def group(data: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return data.groupby(keys).y.agg(["sum", "size"])


def check(design: Design, grouped: pd.DataFrame) -> None:
    ours = np.sort(design.trials * design.rows_given + design.events)
    if not np.array_equal(ours, np.sort(grouped["size"] * design.rows_given + grouped["sum"])):
        raise SystemExit("The design's counts differ from the groupby's.")


def builders(data: pd.DataFrame) -> dict[str, tuple[partial[xl.ExactLogit], list[str]]]:
    """For each case, the call to time and the columns that define its groups."""
    y, numeric, real = data.y.to_numpy(), ["treated", "age", "dose"], [f"z{j}" for j in range(10)]
    mixed, formula = data[["y", *numeric, "drug", "pair"]], xl.ExactLogit.from_formula
    return {
        "one 0/1 array": (partial(xl.ExactLogit, y, data.treated.to_numpy()), ["treated"]),
        "three columns": (partial(xl.ExactLogit, y, data[numeric].to_numpy()), numeric),
        "ten real columns": (partial(xl.ExactLogit, y, data[real].to_numpy()), real),
        "formula with a factor": (partial(formula, "y ~ treated * age + dose + drug", mixed), [*numeric, "drug"]),
        "formula with pairs": (
            partial(formula, "y ~ treated + dose", mixed, strata="pair"),
            ["pair", "treated", "dose"],
        ),
    }


def time_small_tables() -> None:
    """Print the time to build models so small that only the overhead counts."""
    sarcoma = xl.datasets.load("sarcoma")
    y, X, n = sarcoma.dfi3.to_numpy(), sarcoma[["li", "sex", "aop"]].to_numpy(), sarcoma.n.to_numpy()
    cases = {
        "2 x 2, lists": (partial(xl.ExactLogit, [0, 5], [0, 1], trials=[100, 100]), (5, 200)),
        "2 x 2, dict": (partial(xl.ExactLogit, [0, 5], {"exposed": [0, 1]}, trials=100), (5, 200)),
        "sarcoma, arrays": (partial(xl.ExactLogit, y, X, trials=n), (29, 46)),
        "sarcoma, formula": (partial(xl.ExactLogit.from_formula, "dfi3 | n ~ li + sex + aop", sarcoma), (29, 46)),
    }

    def per_call(work: partial[Any]) -> float:
        return best_time(lambda: [work() for _ in range(REPEATS)], budget=0.3) / REPEATS

    baseline = per_call(partial(fisher_exact, [[0, 100], [5, 95]]))
    print(f"{'case':<24}{'build':>11}{'fisher':>11}{'ratio':>7}")
    for name, (build, totals) in cases.items():
        design = build()._design
        if (design.events.sum(), design.subjects) != totals:
            raise SystemExit(f"The counts of {name!r} are wrong.")
        ours = per_call(build)
        print(f"{name:<24}{ours * 1e6:>8.0f} µs{baseline * 1e6:>8.0f} µs{ours / baseline:>7.2f}")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="the largest size")
    largest = parser.parse_args().rows
    print(machine())
    time_small_tables()
    print(f"{'case':<24}{'rows':>11}{'groups':>11}{'build':>11}{'a row':>10}{'groupby':>11}{'ratio':>7}{'lattice':>11}")
    for rows in sorted({min(1000, largest), largest // 10, largest}):
        data = simulate(rows)
        for name, (build, keys) in builders(data).items():
            design = build()._design
            check(design, group(data, keys))
            ours, baseline = best_time(build, budget=0.5), best_time(partial(group, data, keys), budget=0.5)
            lattice = "none"
            if "real" not in name:
                lattice = duration(best_time(lambda fresh: integer_design(fresh, ()), partial(replace, design), 0.2))
            print(
                f"{name:<24}{rows:>11,}{len(design.X):>11,}{duration(ours):>11}{ours / rows * 1e9:>7.0f} ns"
                f"{duration(baseline):>11}{ours / baseline:>7.2f}{lattice:>11}"
            )


if __name__ == "__main__":
    main()
