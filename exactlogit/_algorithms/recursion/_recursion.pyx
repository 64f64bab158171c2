"""Bindings of csrc/recursion/table.h, recursion.h and meet.h. `sweep.py` prepares the arrays."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from exactlogit._runtime._control cimport Control, view_bounds, xl_bounds, xl_control, xl_status


cdef extern from "recursion/recursion.h" nogil:
    void *xl_allocate(xl_control *control, int64_t count, size_t size)
    void xl_release(xl_control *control, void *memory)

    ctypedef struct xl_span:
        int start, length

    ctypedef union xl_word:
        uint64_t bits
        xl_span span

    ctypedef struct xl_ring:
        int kind
        uint64_t prime

    ctypedef enum xl_family:
        pass

    ctypedef struct xl_block:
        xl_block *next
        int64_t used
        xl_word *words

    ctypedef struct xl_table:
        int64_t buckets
        xl_block **chains
        int64_t records, words
        double log_observed

    ctypedef struct xl_field:
        pass

    ctypedef struct xl_stage:
        pass

    ctypedef struct xl_sweep:
        xl_ring ring
        xl_family family
        int isa
        int64_t groups, key_words
        const xl_stage *stages
        const uint64_t *deltas
        const uint64_t *keeps
        const xl_field *fields
        double state_sign
        xl_bounds bounds

    int64_t xl_weight_words(xl_ring ring)
    void xl_free_chain(xl_control *control, xl_block **chain)
    xl_status xl_first_table(xl_control *control, const xl_sweep *sweep, const uint64_t *key, xl_table *table)
    xl_status xl_advance(xl_control *control, const xl_sweep *sweep, int64_t index, xl_table *source, xl_table *to)


cdef extern from "recursion/meet.h" nogil:
    ctypedef struct xl_meeting:
        const xl_sweep *sweep
        int64_t code_words, field_count
        const int64_t *places
        const uint64_t *origin

    ctypedef struct xl_sums:
        int direct
        xl_word *entries
        int64_t size, used

    xl_status xl_meet(xl_control *control, const xl_meeting *meeting, xl_table *ahead, xl_table *back, xl_sums *sums)


@cython.no_gc_clear
cdef class StateTable:
    """The counts of one stage, in memory that is charged to a job."""

    cdef Control owner
    cdef xl_table c

    def __cinit__(self, Control owner, int64_t buckets):
        self.owner = owner
        self.c.chains = <xl_block **>xl_allocate(&owner.c, buckets, sizeof(xl_block *))
        if self.c.chains == NULL:
            raise MemoryError
        memset(self.c.chains, 0, buckets * sizeof(xl_block *))
        self.c.buckets = buckets

    def __dealloc__(self):
        if self.owner is not None:
            self.clear()

    cpdef void clear(self) noexcept:
        """Free everything, leaving a table of no buckets."""
        cdef int64_t bucket
        for bucket in range(self.c.buckets):
            xl_free_chain(&self.owner.c, self.c.chains + bucket)
        xl_release(&self.owner.c, self.c.chains)
        self.c.chains, self.c.buckets = NULL, 0

    @property
    def buckets(self):
        return self.c.buckets

    @property
    def records(self):
        return self.c.records

    @property
    def words(self):
        return self.c.words

    @property
    def log_observed(self):
        return self.c.log_observed

    def split(self, int64_t pieces):
        """Deal the buckets out to new tables, whose counts of records and words are left at 0."""
        cdef list parts = [StateTable(self.owner, self.c.buckets) for _ in range(pieces)]
        cdef int64_t bucket
        for bucket in range(self.c.buckets):
            (<StateTable>parts[bucket % pieces]).c.chains[bucket] = self.c.chains[bucket]
            self.c.chains[bucket] = NULL
        for part in parts:
            (<StateTable>part).c.log_observed = self.c.log_observed
        return parts

    def absorb(self, StateTable other):
        """Take over the records of a table that is filed in the same way."""
        cdef int64_t bucket
        cdef xl_block **end
        for bucket in range(self.c.buckets):
            end = other.c.chains + bucket
            while end[0] != NULL:
                end = &end[0].next
            end[0] = self.c.chains[bucket]
            self.c.chains[bucket] = other.c.chains[bucket]
            other.c.chains[bucket] = NULL
        self.c.records += other.c.records
        self.c.words += other.c.words


cdef class SweepKernel:
    """The kernels for one sweep. Its last stage files the table for `meet`."""

    cdef object sweep
    cdef xl_sweep c
    cdef const int64_t[:, ::1] stages

    def __init__(self, sweep, const int64_t[:, ::1] stages, xl_family family, int kind, uint64_t prime, int isa):
        cdef const int64_t[:, ::1] fields = sweep.keys.fields
        cdef const uint64_t[:, ::1] deltas = sweep.deltas, keeps = sweep.keys.keeps
        self.sweep, self.stages = sweep, stages
        self.c = xl_sweep(xl_ring(kind, prime), family, isa, stages.shape[0], deltas.shape[1],
                          <const xl_stage *>&stages[0, 0], &deltas[0, 0], &keeps[0, 0], <const xl_field *>&fields[0, 0],
                          sweep.sign, view_bounds(sweep.bounds))

    def first_table(self, Control owner, int64_t buckets):
        """The table before any group is added."""
        cdef StateTable table = StateTable(owner, buckets)
        cdef const uint64_t[::1] key = self.sweep.keys.observed_key
        owner.check(xl_first_table(&owner.c, &self.c, &key[0], &table.c))
        return table

    def advance(self, StateTable table, int64_t index, int64_t buckets):
        """The table after this stage, in this many buckets. The old table is emptied."""
        cdef StateTable result = StateTable(table.owner, buckets)
        cdef xl_status status
        with nogil:
            status = xl_advance(&table.owner.c, &self.c, index, &table.c, &result.c)
        if status:
            result.clear()
        result.owner.check(status)
        return result

    def cells(self, StateTable table):
        """A row for each weight that is not 0: its key, its value of the dense statistic, and the weight."""
        cdef int64_t key_words = self.c.key_words, words = xl_weight_words(self.c.ring), count = 0, bucket, i, k
        cdef int64_t most = (table.c.words - table.c.records * (key_words + 1)) // words
        result = np.empty((most, key_words + 1 + words), np.uint64)
        cdef uint64_t[:, ::1] rows = result
        cdef xl_block *block
        cdef const xl_word *record
        for bucket in range(table.c.buckets):
            block = table.c.chains[bucket]
            while block != NULL:
                record = block.words
                while record < block.words + block.used:
                    for i in range(record[key_words].span.length):
                        for k in range(key_words):
                            rows[count, k] = record[k].bits
                        rows[count, key_words] = record[key_words].span.start + i
                        for k in range(words):
                            rows[count, key_words + 1 + k] = record[key_words + 1 + i * words + k].bits
                        count += rows[count, key_words + 1] != 0
                    record += key_words + 1 + record[key_words].span.length * words
                block = block.next
        return result[:count]

    def meet(self, StateTable ahead, StateTable back, int64_t cells):
        """The code and the weight of each value reached, as rows of 64-bit words.

        The sums are made in an array of `cells` codes, or in a hash table if that is 0.
        """
        cdef const int64_t[:, ::1] places = self.sweep.keys.places
        cdef const uint64_t[::1] origin = self.sweep.keys.observed_code
        cdef int64_t words = xl_weight_words(self.c.ring)
        cdef xl_meeting meeting = xl_meeting(&self.c, origin.shape[0], places.shape[0] - 1, &places[0, 0], &origin[0])
        cdef xl_sums sums = xl_sums(cells > 0, NULL, cells, 0)
        cdef xl_status status
        if cells:
            sums.entries = <xl_word *>xl_allocate(&ahead.owner.c, cells * words, sizeof(xl_word))
            if sums.entries == NULL:
                raise MemoryError
            memset(sums.entries, 0, cells * words * sizeof(xl_word))
        else:
            words += origin.shape[0]
        try:
            with nogil:
                status = xl_meet(&ahead.owner.c, &meeting, &ahead.c, &back.c, &sums)
            ahead.owner.check(status)
            if sums.size == 0:
                return np.zeros((0, words), np.uint64)
            entries = np.asarray(<uint64_t[:sums.size, :words]><uint64_t *>sums.entries)
            filled = entries[:, 0 if cells else origin.shape[0]].nonzero()[0]
            if cells:
                return np.column_stack([filled.astype(np.uint64), entries[filled]])
            entries = entries[filled]
            entries[:, 0] -= np.uint64(1)
            return entries
        finally:
            xl_release(&ahead.owner.c, sums.entries)
