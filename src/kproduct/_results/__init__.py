"""The result classes. Each folder has one kind of work on them, and is imported when needed."""
