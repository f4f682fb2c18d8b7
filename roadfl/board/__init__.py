"""An answer as a paper for a board: one HTML file, made to be printed."""
