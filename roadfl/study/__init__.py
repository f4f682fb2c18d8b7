"""The question in the user's rows, the changes to it, and its answer."""
