"""Showing a result: as a plot, or as text for a terminal."""
