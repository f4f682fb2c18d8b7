"""The problem as arrays: clients, sites, the cost of a trip, capacities and the rules on sites."""
