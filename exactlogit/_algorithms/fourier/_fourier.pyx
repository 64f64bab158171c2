"""Binding of csrc/fourier/fourier.h. `grid.py` prepares the arrays."""

import math

import numpy as np

from libc.stdint cimport int64_t

from exactlogit._runtime._control cimport Control, xl_control, xl_status


cdef extern from "fourier/fourier.h" nogil:
    ctypedef struct xl_fourier_block:
        pass

    ctypedef struct xl_fourier_grid:
        int64_t axes, factors, blocks, terms
        const int64_t *sizes
        const int64_t *strides
        int64_t halved, shift
        const double *p
        const double *q
        const int64_t *trials
        const double *phase_steps
        const xl_fourier_block *block
        const double *scales
        int64_t conditioned
        const double *weights
        const double *term_steps
        const int64_t *last_differing
        int64_t constant_from
        double factor_count, log_multiplier, negligible, abandon

    ctypedef struct xl_fourier_totals:
        double skipped, rounding, scans, products, points

    xl_status xl_fourier_sum(xl_control *control, const xl_fourier_grid *grid, int vector_level, int64_t piece,
                             int64_t pieces, int64_t visits, double *spectrum, xl_fourier_totals *totals)


def fourier_sum(Control control, grid, double negligible, double abandon, int isa, int64_t piece, int64_t pieces,
                int64_t visits):
    """The piece's part of the half spectrum, flat, and xl_fourier_totals as a dict. With `visits`, only estimates."""
    cdef const int64_t[::1] sizes = grid.sizes, strides = grid.strides, trials = grid.trials
    cdef const int64_t[::1] last_differing = grid.terms.last_differing
    cdef const double[::1] p = grid.p, q = grid.q, scales = grid.scales, weights = grid.weights
    cdef const double[:, ::1] phase_steps = grid.phase_steps, term_steps = grid.term_steps
    cdef const int64_t[:, ::1] blocks = grid.blocks
    cdef xl_fourier_grid c = xl_fourier_grid(
        sizes.shape[0], p.shape[0], blocks.shape[0], weights.shape[0], &sizes[0], &strides[0], grid.halved, grid.shift,
        &p[0], &q[0], &trials[0], &phase_steps[0, 0], <const xl_fourier_block *>&blocks[0, 0], &scales[0],
        grid.conditioned, &weights[0], &term_steps[0, 0], &last_differing[0], grid.terms.constant_from,
        grid.terms.factor_count, grid.log_multiplier, negligible, abandon)
    result = np.zeros(math.prod(grid.half_shape) if visits == 0 else 0, np.complex128)
    cdef double[::1] spectrum = result.view(np.float64)
    cdef double *target = &spectrum[0] if visits == 0 else NULL
    cdef xl_fourier_totals totals
    with nogil:
        status = xl_fourier_sum(&control.c, &c, isa, piece, pieces, visits, target, &totals)
    control.check(status)
    return result, totals
