"""Binding of csrc/common/sizes.h."""

import numpy as np

from libc.stdint cimport int64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status


cdef extern from "common/sizes.h" nogil:
    int XL_SIZE_COLUMNS

    ctypedef struct xl_size_factors:
        double growth, central_overlap, stratum_reach

    xl_status xl_estimate_sizes(xl_control *control, xl_size_factors factors, int64_t groups, int64_t columns,
                                int64_t nuisance, const int64_t *rows, const int64_t *stratum, const double *reach,
                                double *sizes)


def estimate_sizes(Control control, xl_size_factors factors, const int64_t[:, ::1] rows, int64_t nuisance,
                   const int64_t[::1] stratum, const double[::1] reach):
    result = np.empty((rows.shape[0] + 1, XL_SIZE_COLUMNS))
    cdef double[:, ::1] sizes = result
    cdef const int64_t *codes = NULL
    if stratum is not None:
        codes = &stratum[0]
    cdef xl_status status
    with nogil:
        status = xl_estimate_sizes(&control.c, factors, rows.shape[0], rows.shape[1], nuisance, &rows[0, 0], codes,
                                   &reach[0], &sizes[0, 0])
    control.check(status)
    return result
