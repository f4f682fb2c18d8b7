"""Where travel between clients and sites comes from. Only this package searches for trips."""
