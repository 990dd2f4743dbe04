"""The best partition by some cost, with or without limits on its clusters."""
