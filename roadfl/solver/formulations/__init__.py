"""The kinds of problem that the solver knows. Each objective is posed as one of them."""
