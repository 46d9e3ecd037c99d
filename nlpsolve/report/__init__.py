"""From results to tables, CSV, JSON and pictures. Only `plots` imports NumPy."""
