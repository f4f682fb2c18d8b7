"""From OpenStreetMap or a line layer to a road network held as arrays."""
