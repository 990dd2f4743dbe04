"""The caller's data: its containers, its codecs, and the loop over its samples."""
