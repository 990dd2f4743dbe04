# Counting the bit patterns of small types, the bytes of a text, and the members of groups.
#
# Uses base/: rows.

cdef enum:
    PATTERNS_IN_A_WORD = 4


def count_patterns(const uint16_t[::1] patterns, *, uint32_t[::1] counts):
    """Add one to the count of each pattern. The counts are narrow, to stay in the cache."""
    cdef uint64_t word
    require(counts.shape[0] == 1 << 16)
    words = patterns.shape[0] // PATTERNS_IN_A_WORD
    with nogil:
        for w in range(words):  # one load serves several stores; see lookahead.pxi
            memcpy(&word, &patterns[w * PATTERNS_IN_A_WORD], sizeof(word))
            for i in range(PATTERNS_IN_A_WORD):
                counts[<uint16_t> (word >> (16 * i))] += 1
        for i in range(words * PATTERNS_IN_A_WORD, patterns.shape[0]):
            counts[patterns[i]] += 1


cdef enum:
    BYTES_AT_ONCE = 224  # whole vectors, and few enough for their count to fit in a byte


def count_bytes(const uint8_t[::1] text, uint8_t wanted) -> int:
    """Return how often a byte occurs. `bytes.count` takes ten times as long."""
    cdef Py_ssize_t total = 0
    cdef uint8_t count
    whole = text.shape[0] - text.shape[0] % BYTES_AT_ONCE
    with nogil:
        for part in range(whole // BYTES_AT_ONCE):
            count = 0
            for i in range(BYTES_AT_ONCE):
                count += text[part * BYTES_AT_ONCE + i] == wanted
            total += count
        for i in range(whole, text.shape[0]):
            total += text[i] == wanted
    return total


def sort_by_counting(const int64_t[::1] codes, *, int64_t[::1] starts, int64_t[::1] order):
    """Write the stable argsort of codes from -1 on. `starts`, all 0, gets where each from 0 begins.

    It has a last entry for the end.
    """
    cdef int64_t passed = 0
    require(order.shape[0] == codes.shape[0])
    with nogil:
        for i in range(codes.shape[0]):
            require(0 <= codes[i] + 1 < starts.shape[0])
            starts[codes[i] + 1] += 1
        for code in range(starts.shape[0]):
            starts[code], passed = passed, passed + starts[code]
        for i in range(codes.shape[0]):  # each moves on to where the next code begins
            order[starts[codes[i] + 1]] = i
            starts[codes[i] + 1] += 1
