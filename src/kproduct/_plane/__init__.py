"""Clusters of points in the plane. Start with `fit`, and then `search`."""
