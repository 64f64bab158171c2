"""Binding of csrc/common/roots.h."""


def root_of_list(const double[::1] values, const double[::1] log_weights, double start, int side=0,
                 double tail_prob=0, bint mid=False):
    """The lower limit (side -1), the estimate (side 0) or the upper limit (side 1)."""
    cdef xl_log_counts counts = xl_log_counts(values.shape[0], &values[0], &log_weights[0])
    with nogil:
        start = xl_find_root(xl_parts_of_list, &counts, side, tail_prob, mid, start)
    return converged(start)


def log_parts(const double[::1] values, const double[::1] log_weights, double beta):
    cdef xl_log_counts counts = xl_log_counts(values.shape[0], &values[0], &log_weights[0])
    cdef xl_part parts[3]
    xl_parts_of_list(&counts, beta, parts)
    return parts[0].log_total, parts[1].log_total, parts[2].log_total


def moments(const double[::1] values, const double[::1] log_weights, double beta):
    cdef xl_log_counts counts = xl_log_counts(values.shape[0], &values[0], &log_weights[0])
    cdef double mean = 0, variance = xl_moments(&counts, beta, &mean)
    return mean, variance
