"""The public functions: check the arguments, fit, and build the result."""
