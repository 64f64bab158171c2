"""The link from a running kernel back to Python: memory budget, time limit and Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals


cdef extern from "common/simd/vector_level.h":
    int xl_vector_level()


def best_vector_level():
    return xl_vector_level()


cdef int should_stop(void *context) noexcept with gil:
    cdef Control control = <Control>context
    if control.stopped_by is None:
        try:
            PyErr_CheckSignals()
            control.poll()
        except BaseException as error:
            control.stopped_by = error
    return control.stopped_by is not None


cdef class Control:
    def __init__(self, int64_t max_memory):
        self.c = xl_control(max_memory, 0, should_stop, <void *>self)

    @property
    def memory_used(self):
        return self.c.used

    def poll(self):
        """Called about every 10 ms by each running kernel. An exception raised here stops them all."""

    cdef int check(self, xl_status status) except -1:
        if status == XL_NO_MEMORY:
            raise MemoryError
        if status == XL_STOPPED:
            raise self.stopped_by
        return 0
