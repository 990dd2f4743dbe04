"""Reading one cell as a number, a date or a missing value."""
