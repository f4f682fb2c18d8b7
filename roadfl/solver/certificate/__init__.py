"""The proof: prices for the clients, the pairs that they need, and HiGHS for what is left."""
