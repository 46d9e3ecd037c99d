"""SymPy to numbers: generated code for values and exact derivatives."""
