"""Clusters of points in the plane. Start with `fit`, and then `search`."""

PLANE_METHODS = ("search", "kp")  # ``kproduct --help`` lists them without importing NumPy
