"""From an expression's text to SymPy, and back."""
