"""What all results share: new data, classes, tables, plots, SQL and saving."""
