"""Dates and durations: their codec, their zones, and their text."""
