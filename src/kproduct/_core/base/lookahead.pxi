# Software pipelining of indices: each is loaded two iterations before it is used.
#
# On many processors, and in many virtual machines, a load waits until every earlier store knows its
# address. A loop that loads an index and then stores at it is slow there. Loading ahead halves its
# time, and costs nothing elsewhere.

cdef struct Lookahead:
    const int32_t* indices
    Py_ssize_t last
    int32_t now
    int32_t next


cdef inline Lookahead look_ahead(const int32_t* indices, Py_ssize_t size) noexcept nogil:
    if size == 0:
        return Lookahead(indices, 0, 0, 0)
    return Lookahead(indices, size - 1, indices[0], indices[size > 1])


cdef inline int32_t next_index(Lookahead* ahead, Py_ssize_t i) noexcept nogil:
    """Return index number i. Each must be asked for once, in order."""
    index = ahead.now
    ahead.now = ahead.next
    ahead.next = ahead.indices[min(i + 2, ahead.last)]
    return index
