from libc.stdint cimport int64_t, uint64_t

from exactlogit._runtime._control cimport view_bounds, xl_bounds


cdef extern from "gof/tables.h" nogil:
    int XL_RANKS

    ctypedef struct xl_field:
        pass

    ctypedef struct xl_mass:
        pass

    ctypedef struct xl_sweep_plan:
        int64_t groups, words, sign
        const int64_t *lowest
        const int64_t *highest
        const int64_t *origin
        const uint64_t *deltas
        const uint64_t *start
        const xl_field *fields
        xl_bounds bounds

    ctypedef struct xl_tail:
        const int64_t *terms
        const xl_mass *masses
        int64_t low, high


cdef inline xl_sweep_plan view_sweep_plan(plan, const int64_t[::1] origin) except *:
    """The C view of a `SweepPlan` and of the origins in its order, both of which the caller must keep alive."""
    cdef const int64_t[::1] lowest = plan.lowest, highest = plan.highest
    cdef const uint64_t[:, ::1] deltas = plan.deltas
    cdef const uint64_t[::1] start = plan.keys.observed_key
    cdef const int64_t[:, ::1] fields = plan.keys.fields
    return xl_sweep_plan(deltas.shape[0], deltas.shape[1], plan.sign, &lowest[0], &highest[0], &origin[0],
                         &deltas[0, 0], &start[0], <const xl_field *>&fields[0, 0], view_bounds(plan.bounds))


cdef inline xl_tail view_tail(tail, const uint64_t[:, ::1] masses) except *:
    """The C view of a `terms.Tail` and the groups' masses, which the caller must keep alive."""
    cdef const int64_t[::1] terms = tail.terms
    return xl_tail(&terms[0], <const xl_mass *>&masses[0, 0], tail.low, tail.high)
