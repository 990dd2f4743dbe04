# Counting the bit patterns of small types.

def count_patterns(const uint16_t[::1] patterns, uint32_t[::1] counts):
    """Add one to the count of each pattern. The counts are narrow, to stay in the cache."""
    require(counts.shape[0] == 1 << 16)
    with nogil:
        for i in range(patterns.shape[0]):
            counts[patterns[i]] += 1
