"""Facility location on a directed graph. Nothing here knows geography."""
