"""Binding of csrc/likelihood/glm_fit.h, which describes the arguments."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t


cdef extern from "likelihood/glm_fit.h" nogil:
    ctypedef struct xl_newton:
        int64_t groups, rank, strata
        const double *vectors
        const double *events
        const double *trials
        const double *offset
        const int64_t *starts
        double *scratch
        double *coordinates
        double *eta
        double *move
        bint converged, finite
    int64_t xl_newton_scratch(int64_t groups, int64_t rank, int64_t strata)
    void xl_newton_start(xl_newton *fit, bint given)
    void xl_newton_step(xl_newton *fit)
    double xl_newton_log_likelihood(xl_newton *fit)


cdef class Newton:
    cdef xl_newton c
    cdef object inputs
    cdef readonly object coordinates, eta, move
    cdef readonly bint finite, converged

    def __cinit__(self, const double[:, ::1] vectors, const double[::1] events, const double[::1] trials,
                  const double[::1] offset, const int64_t[::1] starts, start):
        cdef int64_t groups = vectors.shape[0], rank = vectors.shape[1], s
        cdef int64_t strata = 0 if starts is None else starts.shape[0]
        if events.shape[0] != groups or offset.shape[0] != groups or (trials is not None and trials.shape[0] != groups):
            raise ValueError(f"events, trials and offset need one entry for each of the {groups} rows.")
        for s in range(strata):
            if not (starts[s - 1] < starts[s] < groups if s else starts[s] == 0 < groups):
                raise ValueError(f"Stratum {s} cannot start at row {starts[s]} of {groups}.")
        self.c.starts = &starts[0] if strata else NULL
        state = np.empty(2 * groups + rank + xl_newton_scratch(groups, rank, strata))
        cdef double[::1] memory = state
        self.inputs = vectors, events, trials, offset, starts
        self.eta, self.move = state[:groups], state[groups:2 * groups]
        self.coordinates = state[2 * groups:2 * groups + rank]
        self.c.groups, self.c.rank, self.c.strata = groups, rank, strata
        self.c.vectors, self.c.events, self.c.offset = &vectors[0, 0], &events[0], &offset[0]
        if trials is not None:
            self.c.trials = &trials[0]
        self.c.eta, self.c.move = &memory[0], &memory[groups]
        self.c.coordinates, self.c.scratch = &memory[2 * groups], &memory[2 * groups + rank]
        cdef bint given = start is not None
        if given:
            self.coordinates[:], self.eta[:] = start
        with nogil:
            xl_newton_start(&self.c, given)

    def log_likelihood(self):
        return xl_newton_log_likelihood(&self.c)

    def run(self, int steps, *, bint until_proof=False):
        for _ in range(steps):
            if self.c.converged or (until_proof and self.c.finite):
                break
            with nogil:
                xl_newton_step(&self.c)
            PyErr_CheckSignals()
        self.finite, self.converged = self.c.finite, self.c.converged
