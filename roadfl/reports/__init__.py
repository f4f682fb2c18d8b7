"""An answer as tables, sentences and charts."""
