"""Binding of csrc/recursion/halves.h. Each half is a tuple of the three arrays of an `xl_half`."""

from libc.stdint cimport int64_t

from exactlogit._algorithms._roots cimport converged, xl_find_root, xl_part
from exactlogit._runtime._control cimport XL_OK, Control, xl_control, xl_status


cdef extern from "recursion/halves.h" nogil:
    ctypedef struct xl_half:
        const int64_t *starts
        const double *values
        const double *log_weights

    ctypedef struct xl_halves:
        xl_control *control
        int64_t classes
        xl_half first, second
        double centre, tie
        xl_status status

    void xl_parts_of_halves(void *halves, double beta, xl_part *parts) noexcept


cdef xl_half view_half(const int64_t[::1] starts, const double[::1] values, const double[::1] log_weights) noexcept:
    return xl_half(&starts[0], &values[0], &log_weights[0])


cdef xl_halves view(Control control, halves, double centre, double tie) except *:
    first, second = halves
    return xl_halves(&control.c, len(first[0]) - 1, view_half(first[0], first[1], first[2]),
                     view_half(second[0], second[1], second[2]), centre, tie, XL_OK)


def sum_parts(Control control, halves, double beta, double centre, double tie):
    """The log total, the mean and the mean square of the values below `centre`, tied with it and above it."""
    cdef xl_halves source = view(control, halves, centre, tie)
    cdef xl_part parts[3]
    with nogil:
        xl_parts_of_halves(&source, beta, parts)
    control.check(source.status)
    return [(parts[k].log_total, parts[k].mean, parts[k].mean_square) for k in range(3)]


def root_of_halves(Control control, halves, double tie, double start, int side, double tail_prob, bint mid):
    """The lower limit (side -1), the estimate (side 0) or the upper limit (side 1)."""
    cdef xl_halves source = view(control, halves, 0, tie)
    with nogil:
        start = xl_find_root(xl_parts_of_halves, &source, side, tail_prob, mid, start)
    control.check(source.status)
    return converged(start)
