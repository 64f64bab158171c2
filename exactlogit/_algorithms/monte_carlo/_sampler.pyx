"""Binding of sampler.h and lookahead.h in csrc/monte_carlo. Arrays of structures are passed as arrays of rows."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from exactlogit._runtime._control cimport Control, view_bounds, xl_bounds, xl_control, xl_status


cdef extern from "monte_carlo/sampler.h" nogil:
    ctypedef struct xl_lookahead_slot
    ctypedef struct xl_lookahead
    ctypedef struct xl_step_table
    ctypedef struct xl_sampled_group
    ctypedef struct xl_normal_step

    ctypedef struct xl_proposal:
        int64_t steps, columns
        const xl_sampled_group *groups
        const int64_t *rows
        const int64_t *interest
        xl_bounds bounds
        const xl_normal_step *normals
        const double *slopes
        const xl_step_table *step_tables
        const uint64_t *multipliers
        const xl_lookahead_slot *slots

    ctypedef struct xl_draws:
        int64_t size, work
        double *log_weights
        int64_t *sums
        int64_t *tables

    xl_status xl_build_tables(xl_control *control, int64_t steps, const xl_sampled_group *groups, const int64_t *rows,
                              const xl_bounds *backward, const double *logits, int64_t count,
                              const xl_lookahead *lookaheads, const uint64_t *multipliers, xl_step_table *step_tables,
                              xl_lookahead_slot *slots, int64_t capacity, int64_t *used, int64_t *work)
    xl_status xl_sample(xl_control *control, const xl_proposal *proposal, const uint64_t *seed, int64_t attempts,
                        xl_draws *draws)


def build_tables(Control control, order, const double[::1] logits, const int64_t[:, ::1] lookaheads, int64_t capacity):
    cdef const int64_t[:, ::1] groups = order.group_records
    cdef const int64_t[:, ::1] rows = order.rows
    cdef const uint64_t[:, ::1] multipliers = order.multipliers
    table_array, slot_array = np.empty((rows.shape[0], 4), np.int64), np.empty((capacity, 2), np.uint64)
    cdef int64_t[:, ::1] step_tables = table_array
    cdef uint64_t[:, ::1] slots = slot_array
    cdef xl_bounds backward = view_bounds(order.backward_bounds)
    cdef int64_t used = 0, work = 0
    cdef xl_status status
    with nogil:
        status = xl_build_tables(
            &control.c, rows.shape[0], <const xl_sampled_group *>&groups[0, 0], &rows[0, 0], &backward, &logits[0],
            lookaheads.shape[0], <const xl_lookahead *>&lookaheads[0, 0], &multipliers[0, 0],
            <xl_step_table *>&step_tables[0, 0], <xl_lookahead_slot *>&slots[0, 0], capacity, &used, &work)
    control.check(status)
    return table_array, slot_array[:used].copy(), work


def sample(Control control, proposal, const uint64_t[::1] seed, int64_t attempts, bint keep_tables):
    order = proposal.order
    cdef const int64_t[:, ::1] groups = order.group_records
    cdef const int64_t[:, ::1] rows = order.rows
    cdef const int64_t[:, ::1] interest = order.interest
    cdef const uint64_t[:, ::1] multipliers = order.multipliers
    cdef const double[:, ::1] normals = proposal.normals
    cdef const double[:, ::1] slopes = proposal.slopes
    cdef const int64_t[:, ::1] step_tables = proposal.step_tables
    cdef const uint64_t[:, ::1] slots = proposal.slots
    cdef xl_proposal plan = xl_proposal(
        rows.shape[0], interest.shape[1], <const xl_sampled_group *>&groups[0, 0], &rows[0, 0], &interest[0, 0],
        view_bounds(order.bounds), <const xl_normal_step *>&normals[0, 0], &slopes[0, 0],
        <const xl_step_table *>&step_tables[0, 0], &multipliers[0, 0], <const xl_lookahead_slot *>&slots[0, 0])

    weight_array, sum_array = np.empty(attempts), np.empty((attempts, plan.columns), np.int64)
    table_array = np.empty((attempts, plan.steps if keep_tables else 0), np.int64)
    cdef double[::1] log_weights = weight_array
    cdef int64_t[:, ::1] sums = sum_array
    cdef int64_t[:, ::1] tables = table_array
    cdef xl_draws draws = xl_draws(0, 0, &log_weights[0], &sums[0, 0], NULL)
    if keep_tables:
        draws.tables = &tables[0, 0]
    cdef xl_status status
    with nogil:
        status = xl_sample(&control.c, &plan, &seed[0], attempts, &draws)
    control.check(status)
    return weight_array[:draws.size], sum_array[:draws.size], table_array[:draws.size], draws.work
