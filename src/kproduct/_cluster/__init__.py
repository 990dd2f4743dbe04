"""Clusters on a line or a circle. Start with `cluster`, and then `kp`."""
