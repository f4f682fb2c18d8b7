"""Volumes and group shares: rules on what the clients get when each goes to its nearest site."""
