"""What the values are: numbers, dates or points. Start with `base`."""
