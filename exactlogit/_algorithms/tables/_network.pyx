"""Binding of csrc/gof/network.h, frontier.h, join.h and moments.h."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status
from exactlogit._algorithms.tables._tables cimport XL_RANKS, view_sweep_plan, view_tail, xl_sweep_plan, xl_mass, xl_tail


cdef extern from "gof/join.h" nogil:
    int XL_BACKWARD

    ctypedef struct xl_network:
        pass

    ctypedef struct xl_paths:
        xl_mass mass
        double count

    ctypedef struct xl_recursion:
        xl_paths *paths[2]

    xl_status xl_build_network(xl_control *control, const xl_sweep_plan *plans, int64_t depth, const int64_t *cuts,
                               xl_network *network)
    void xl_free_network(xl_control *control, xl_network *network)
    xl_status xl_open_recursion(xl_control *control, xl_recursion *run, const xl_network *network, const xl_tail *tail)
    void xl_close_recursion(xl_control *control, xl_recursion *run)
    double xl_step_work(const xl_recursion *run, int direction)
    xl_status xl_begin_step(xl_control *control, xl_recursion *run, int direction)
    xl_status xl_step_part(xl_control *control, const xl_recursion *run, int64_t part, int64_t parts)
    void xl_end_step(xl_control *control, xl_recursion *run)
    xl_status xl_join_part(xl_control *control, const xl_recursion *run, int64_t part, int64_t parts, xl_mass *tally)


cdef extern from "gof/moments.h" nogil:
    xl_status xl_table_moments(xl_control *control, const xl_recursion *run, int64_t groups, const int64_t *group_of,
                               const int64_t *deviation, double *sums)


@cython.no_gc_clear
cdef class Network:
    """The network, and the recursion through it for one tail at a time."""

    cdef xl_network c
    cdef xl_recursion run
    cdef Control control
    cdef object arrays

    def __init__(self, Control control not None):
        self.control = control

    def __dealloc__(self):
        self.release()

    cdef void release(self) noexcept:
        if self.control is not None:
            xl_close_recursion(&self.control.c, &self.run)
            xl_free_network(&self.control.c, &self.c)

    def close(self):
        self.release()

    def build(self, forward, backward, origin, const int64_t[::1] cuts):
        cdef xl_sweep_plan plans[2]
        origins = origin[forward.order], origin[backward.order]
        plans[0], plans[1] = view_sweep_plan(forward, origins[0]), view_sweep_plan(backward, origins[1])
        cdef xl_status status
        with nogil:
            status = xl_build_network(&self.control.c, plans, cuts.shape[0] - 1, &cuts[0], &self.c)
        self.control.check(status)

    def start(self, tail, masses):
        self.arrays = tail, masses
        cdef xl_tail view = view_tail(tail, masses)
        cdef xl_status status
        with nogil:
            xl_close_recursion(&self.control.c, &self.run)
            status = xl_open_recursion(&self.control.c, &self.run, &self.c, &view)
        self.control.check(status)
        result = np.empty(3, np.uint64)
        cdef uint64_t[::1] total = result
        (<xl_mass *>&total[0])[0] = self.run.paths[XL_BACKWARD][0].mass
        return result, self.run.paths[XL_BACKWARD][0].count

    def moments(self, int64_t groups, const int64_t[::1] group_of, const int64_t[::1] deviation):
        result = np.zeros((groups, groups + 1))
        cdef double[:, ::1] sums = result
        cdef xl_status status
        with nogil:
            status = xl_table_moments(&self.control.c, &self.run, groups, &group_of[0], &deviation[0], &sums[0, 0])
        self.control.check(status)
        return result

    def step_work(self, int direction):
        return xl_step_work(&self.run, direction)

    def begin_step(self, int direction):
        cdef xl_status status
        with nogil:
            status = xl_begin_step(&self.control.c, &self.run, direction)
        self.control.check(status)

    def step_part(self, int64_t part, int64_t parts):
        cdef xl_status status
        with nogil:
            status = xl_step_part(&self.control.c, &self.run, part, parts)
        self.control.check(status)

    def end_step(self):
        with nogil:
            xl_end_step(&self.control.c, &self.run)

    def join_part(self, int64_t part, int64_t parts):
        result = np.zeros((XL_RANKS, 3), np.uint64)
        cdef uint64_t[:, ::1] tally = result
        cdef xl_status status
        with nogil:
            status = xl_join_part(&self.control.c, &self.run, part, parts, <xl_mass *>&tally[0, 0])
        self.control.check(status)
        return result
