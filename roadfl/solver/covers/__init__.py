"""Bringing every client within a radius: set covering, on the few clients that decide it."""
