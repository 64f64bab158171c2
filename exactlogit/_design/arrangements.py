"""Small strata of a multinomial model, restated as matched sets with one event.

Given the number of a stratum's subjects in each category, all that is left to chance is their arrangement: which
subject has which category. An arrangement has a weight of exp(β·t), where t is its sum of the subjects' rows of X. So
the stratum is like a matched set with one case, whose members are the arrangements and have the covariates t (Gail,
Lubin and Rubinstein 1981, Biometrika 68, 703-707). This needs no column for a stratum's constants, of which there may
be thousands, and it gives the approximations the true conditional likelihood.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, logsumexp

from exactlogit._families import BINOMIAL

from .design import Design, once_per_design
from .roundoff import merge_noise

_FEWEST_STRATA = 5  # with fewer, their columns cost little
_LARGEST_STRATUM = 40  # subjects
_MOST_ENTRIES = 2_000_000  # in the states of all the strata
_MOST_DISTINCT = 30_000  # arrangements, if most subjects have covariates of their own, so that few would merge
_MOST_ARRANGEMENTS = 10**8  # which leaves room for the statistics' steps within `MAX_STATISTIC`


def as_matched_sets(design: Design) -> Design:
    """The restated design if there are many strata and all are small, and otherwise `design` itself.

    Its groups no longer belong to rows of the data, so it serves only for inference on the coefficients.
    """
    return (_restated(design) if design.strata_columns else None) or design


@once_per_design
def _restated(design: Design) -> Design | None:
    assert design.user_stratum is not None
    count, width = len(design.categories), len(design.names) - design.strata_columns
    sizes = np.bincount(design.user_stratum, design.events).astype(np.int64)
    if len(sizes) < _FEWEST_STRATA or sizes.max() > _LARGEST_STRATUM:
        return None
    # Each subject has its own group, and the first of its pattern's groups, which are in the order of the categories.
    own = np.repeat(np.arange(len(design.events)), design.events)
    first, starts, X = own - own % count, sizes.cumsum() - sizes, design.X[:, :width]
    totals = np.bincount(design.user_stratum * count + design.category, design.events).reshape(-1, count)
    log_ways = gammaln(sizes + 1) - gammaln(totals + 1).sum(axis=1)
    if 2 * len(np.unique(design.covariates, axis=0)) > len(own) and logsumexp(log_ways) > math.log(_MOST_DISTINCT):
        return None

    # A state holds a stratum, its places that are left in each category, and t. Each step places one more subject.
    states = np.column_stack([np.arange(len(sizes)), totals, np.zeros((len(sizes), width))])
    ways, observed = np.ones(len(sizes)), np.zeros((len(sizes), width))
    for step in range(sizes.max()):
        observed[sizes > step] += X[own[starts[sizes > step] + step]]
        stratum = states[:, 0].astype(np.int64)
        parent, category = states[:, 1 : 1 + count].nonzero()
        children, finished = states[parent], sizes[stratum] <= step
        children[np.arange(len(parent)), 1 + category] -= 1
        children[:, 1 + count :] += X[first[starts[stratum[parent]] + step] + category]
        states, places = np.unique(np.concatenate([children, states[finished]]), axis=0, return_inverse=True)
        ways = np.bincount(places.ravel(), np.append(ways[parent], ways[finished])).astype(np.float64)
        if states.size > _MOST_ENTRIES or ways.sum() > _MOST_ARRANGEMENTS:
            return None
    # The observed t was added up in the same order as the states', so it equals one of them exactly.
    is_observed = (states[:, 1 + count :] == observed[states[:, 0].astype(np.int64)]).all(axis=1)
    columns = [states[:, 0], *(merge_noise(column) for column in states[:, 1 + count :].T)]
    groups, places = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return replace(
        design,
        names=design.names[:width],
        X=np.ascontiguousarray(groups[:, 1:]),
        events=np.bincount(places.ravel(), is_observed).astype(np.int64),
        trials=np.bincount(places.ravel(), ways).astype(np.int64),
        family=BINOMIAL,
        stratum=groups[:, 0].astype(np.int64),
        offset=None,
        row_offset=None,
    )
