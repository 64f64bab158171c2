"""Binding of csrc/gof/terms.h."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status
from exactlogit._algorithms.tables._tables cimport xl_mass


cdef extern from "gof/terms.h" nogil:
    xl_status xl_prime_logs(xl_control *control, int64_t count, const int64_t *values, double scale, uint64_t *logs)
    xl_status xl_count_masses(xl_control *control, int64_t groups, const int64_t *trials, const double *offsets,
                              const int64_t *first, const int64_t *last, xl_mass *masses)


def prime_logs(Control control, const int64_t[::1] values, double scale):
    result = np.empty(values.shape[0], np.uint64)
    cdef uint64_t[::1] logs = result
    cdef xl_status status
    with nogil:
        status = xl_prime_logs(&control.c, values.shape[0], &values[0], scale, &logs[0])
    control.check(status)
    return result


def count_masses(Control control, const int64_t[::1] trials, const double[::1] offsets, const int64_t[::1] first,
                 const int64_t[::1] last):
    cdef int64_t g, count = 0
    for g in range(first.shape[0]):
        count += last[g] - first[g] + 1
    result = np.empty((count, 3), np.uint64)
    cdef uint64_t[:, ::1] masses = result
    cdef const int64_t *given_trials = NULL
    cdef const double *given_offsets = NULL
    if trials is not None:
        given_trials = &trials[0]
    if offsets is not None:
        given_offsets = &offsets[0]
    cdef xl_status status
    with nogil:
        status = xl_count_masses(&control.c, first.shape[0], given_trials, given_offsets, &first[0], &last[0],
                                 <xl_mass *>&masses[0, 0])
    control.check(status)
    return result
