"""Clients and sites: read from files, or drawn from OpenStreetMap."""
