"""A study as one TOML file: reading it, running it, and writing it down with what it read."""
