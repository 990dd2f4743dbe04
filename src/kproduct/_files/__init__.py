"""The command's files: reading tables as people save them, in batches, and writing them back."""
