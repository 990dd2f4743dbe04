"""The result classes, and how they are built, applied to new data, saved and loaded."""
