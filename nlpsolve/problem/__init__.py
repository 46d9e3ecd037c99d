"""Text to SymPy: reading problem files and their data."""
