"""The groups that valleys of the density separate."""
