"""Plans on a Folium map that is one file and needs no connection."""
