"""What a compiled problem is made of. It is cached, and loads without SymPy."""
