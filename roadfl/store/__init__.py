"""The output folder: writing it safely, reading it back, and checking it."""
