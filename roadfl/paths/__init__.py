"""Shortest paths on a directed graph held as arrays."""
