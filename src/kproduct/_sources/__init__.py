"""Sources: data that can run a pass over its blocks, and merge the summaries in a fixed order."""
