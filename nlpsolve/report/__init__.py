"""From results to tables, CSV, JSON and pictures. Only `plots`, `inspection` and `derivatives` import NumPy."""
