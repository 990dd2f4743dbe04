"""The rules that choose k."""
