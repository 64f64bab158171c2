"""Binding of csrc/gof/enumerate.h. Each call is short; the caller polls between them."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status
from exactlogit._algorithms.tables._tables cimport view_sweep_plan, view_tail, xl_sweep_plan, xl_mass, xl_tail


cdef extern from "gof/enumerate.h" nogil:
    ctypedef struct xl_enumeration:
        int64_t steps
        int finished

    ctypedef struct xl_move:
        pass

    ctypedef struct xl_plane:
        int64_t length, moving
        const xl_move *moves
        int64_t rank
        const int64_t *echelon

    xl_status xl_open_enumeration(xl_control *control, xl_enumeration *run, const xl_sweep_plan *plan, xl_plane plane,
                                  double expected_steps, int64_t split, int64_t part, int64_t parts)
    void xl_close_enumeration(xl_control *control, xl_enumeration *run)
    void xl_tally_tables(xl_enumeration *run, int64_t budget, const xl_tail *tail, const double *weights,
                         xl_mass *tally)
    int64_t xl_list_tables(xl_enumeration *run, int64_t budget, int64_t room, int64_t *tables)
    xl_status xl_probe_loops(xl_control *control, const xl_sweep_plan *plan, int64_t probes, double *tables)


@cython.no_gc_clear
cdef class Enumeration:
    cdef xl_enumeration c
    cdef xl_sweep_plan view
    cdef Control control
    cdef object arrays

    def __init__(self, Control control not None, plan, origin, double expected_steps, plane=None, int64_t split=0,
                 int64_t part=0, int64_t parts=1):
        self.control, self.arrays, self.view = control, (plan, origin, plane), view_sweep_plan(plan, origin)
        cdef xl_plane inner = xl_plane(0, 0, NULL, 0, NULL)
        cdef const int64_t[:, ::1] moves, echelon
        if plane is not None and len(plane.moves):
            moves, echelon = plane
            inner.length, inner.moving, inner.rank = len(moves), np.count_nonzero(plane.moves[:, 1]), len(echelon)
            inner.moves = <const xl_move *>&moves[0, 0]
            if inner.rank:
                inner.echelon = &echelon[0, 0]
        control.check(xl_open_enumeration(&control.c, &self.c, &self.view, inner, expected_steps, split, part, parts))

    def __dealloc__(self):
        if self.control is not None:
            xl_close_enumeration(&self.control.c, &self.c)

    @property
    def finished(self):
        return bool(self.c.finished)

    @property
    def steps(self):
        return self.c.steps

    def tally(self, int64_t budget, tail, masses, const double[::1] weights, uint64_t[:, ::1] tally):
        cdef xl_tail tail_view = view_tail(tail, masses)
        cdef const double *plain = NULL
        if weights is not None:
            plain = &weights[0]
        with nogil:
            xl_tally_tables(&self.c, budget, &tail_view, plain, <xl_mass *>&tally[0, 0])

    def fill(self, int64_t budget, int64_t[:, ::1] deviations):
        cdef int64_t found
        with nogil:
            found = xl_list_tables(&self.c, budget, deviations.shape[0], &deviations[0, 0])
        return found


def probe_loops(Control control, plan, origin, int64_t probes):
    cdef xl_sweep_plan view = view_sweep_plan(plan, origin)
    result = np.empty(view.groups + 1)
    cdef double[::1] tables = result
    cdef xl_status status
    with nogil:
        status = xl_probe_loops(&control.c, &view, probes, &tables[0])
    control.check(status)
    return result
