"""Using a result: its classes and their names, and one of its many fits."""
