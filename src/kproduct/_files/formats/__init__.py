"""Opening each format, and dividing it into rows of cells."""
