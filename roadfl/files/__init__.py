"""From a file's bytes to tables and GIS layers."""
