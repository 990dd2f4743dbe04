"""Finding the tables in a file's first rows, their headers, and the column that is meant."""
