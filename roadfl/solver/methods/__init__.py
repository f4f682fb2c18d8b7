"""The ways from an instance to a plan, and the steps that they share."""
