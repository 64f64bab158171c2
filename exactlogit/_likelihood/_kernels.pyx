"""Bindings of conditional.h and maximise.h in csrc/likelihood, which describe the arguments."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status


cdef extern from "likelihood/conditional.h" nogil:
    ctypedef enum xl_conditional_status:
        XL_CONDITIONAL_OK
        XL_CONDITIONAL_BAD_COUNTS
        XL_CONDITIONAL_BAD_LOGITS
    int64_t xl_conditional_scratch(int64_t rows, int64_t columns)
    ctypedef struct xl_stratum:
        int64_t rows, columns
        const double *x
        const double *eta
        const int64_t *trials
        const int64_t *origin
        int64_t total
        double repeats
    xl_conditional_status xl_conditional_moments(
        const xl_stratum *stratum, double *scratch, double *log_norm, double *mean, double *covariance)


cdef extern from "likelihood/maximise.h" nogil:
    ctypedef struct xl_likelihood:
        int64_t rows, columns
        const double *x
        const double *offset
        const int64_t *events
        const int64_t *trials
        int64_t strata
        const int64_t *starts
        const int64_t *repeats
        int level
        int64_t categories
    ctypedef struct xl_search:
        const double *axes
        const double *tilt
        int64_t free
        double tolerance, value, log_det, log_det_slope, last_move, widest
        bint penalised, wants_log_det_slope, converged
        double *theta
        double *penalty_curvature
        double *gradient
        double *factor
        double *tangent
    xl_status xl_maximise(const xl_likelihood *model, xl_search *search, xl_control *control)


cdef enum:
    ROWS_BETWEEN_SIGNALS = 20000  # some tens of milliseconds


def moments(const double[:, ::1] X, const double[::1] eta, const int64_t[::1] trials, const int64_t[::1] starts,
            const int64_t[::1] totals, const int64_t[::1] repeats):
    cdef int64_t rows = X.shape[0], columns = X.shape[1], count = totals.shape[0], longest = 0, s, pause
    if eta.shape[0] != rows or trials.shape[0] != rows or starts.shape[0] != count + 1 or repeats.shape[0] != count:
        raise ValueError("X, eta and trials need one entry a row; totals and repeats one a stratum; starts one more.")
    for s in range(count):
        if not 0 <= starts[s] <= starts[s + 1] <= rows:
            raise ValueError(f"starts must ascend within 0 to {rows}, but has {starts[s]} and {starts[s + 1]}.")
        longest = max(longest, starts[s + 1] - starts[s])
    result = np.empty(count), np.zeros(columns), np.zeros((columns, columns))
    cdef double[::1] log_norm = result[0], mean = result[1]
    cdef double[:, ::1] covariance = result[2]
    cdef double[::1] scratch = np.empty(xl_conditional_scratch(longest, columns))
    cdef xl_conditional_status status = XL_CONDITIONAL_OK
    cdef xl_stratum stratum
    s = 0
    while s < count:
        pause = starts[s] + ROWS_BETWEEN_SIGNALS
        with nogil:
            while s < count and starts[s] < pause and status == XL_CONDITIONAL_OK:
                stratum = xl_stratum(starts[s + 1] - starts[s], columns, &X[starts[s], 0], &eta[starts[s]],
                                     &trials[starts[s]], NULL, totals[s], <double>repeats[s])
                status = xl_conditional_moments(&stratum, &scratch[0], &log_norm[s], &mean[0], &covariance[0, 0])
                s += 1
        if status == XL_CONDITIONAL_BAD_COUNTS:
            raise ValueError(f"Stratum {s - 1} cannot have {totals[s - 1]} events, or has over 2**53 subjects.")
        if status == XL_CONDITIONAL_BAD_LOGITS:
            raise ValueError(f"The logits of stratum {s - 1} must be finite and at most 1e15 in size.")
        PyErr_CheckSignals()
    return result


def maximise(Control control not None, const double[:, ::1] Z, const double[::1] offset, const int64_t[::1] events,
             const int64_t[::1] trials, const int64_t[::1] starts, const int64_t[::1] repeats,
             int64_t categories, const double[:, ::1] axes, start, int64_t free, tilt, penalty_curvature,
             bint log_det_slope, double tolerance, int level):
    cdef int64_t strata = repeats.shape[0], s
    cdef int64_t rows = Z.shape[0 if strata else 1], p = Z.shape[1 if strata else 0]  # without strata Z is transposed
    if offset.shape[0] != rows or events.shape[0] != rows or (trials is not None and trials.shape[0] != rows):
        raise ValueError(f"offset, events and trials need one entry for each of the {rows} rows.")
    if axes.shape[0] != p or axes.shape[1] != p or not 0 <= free <= p:
        raise ValueError(f"There must be {p} axes, and at most as many free coordinates.")
    for s in range(strata):
        if starts.shape[0] != strata + 1 or not 0 <= starts[s] < starts[s + 1] <= rows:
            raise ValueError(f"Stratum {s} has no place among the {rows} rows.")
    state = np.zeros((2 * p + 4, p))
    state[0] = start
    if tilt is not None:
        state[3] = tilt
    if penalty_curvature is not None:
        state[p + 4:] = penalty_curvature
    cdef double[:, ::1] memory = state
    cdef xl_likelihood model = xl_likelihood(rows, p, &Z[0, 0], &offset[0], &events[0], NULL, strata, &starts[0],
                                             &repeats[0], level, categories)
    if trials is not None:
        model.trials = &trials[0]
    cdef xl_search search
    search.theta, search.gradient, search.tangent = &memory[0, 0], &memory[1, 0], &memory[2, 0]
    search.tilt, search.factor, search.penalty_curvature = &memory[3, 0], &memory[4, 0], &memory[p + 4, 0]
    search.axes, search.free, search.tolerance = &axes[0, 0], free, tolerance
    search.penalised, search.wants_log_det_slope = penalty_curvature is not None, log_det_slope
    cdef xl_status status
    with nogil:
        status = xl_maximise(&model, &search, &control.c)
    control.check(status)
    return (search.converged, search.value, search.log_det, search.log_det_slope, search.last_move, search.widest,
            search.theta[p - 1] if p else 0, search.gradient[p - 1] if p else 0, search.factor[p * p - 1] if p else 0,
            state[0], state[1], state[2], state[4:p + 4], state[p + 4:])
