"""Clustering in the plane: start with `search`. `descent` goes on to more dimensions."""
