"""Deciding which of a table's rows are data."""
