"""Formulas that floating point cannot evaluate as written, replaced by equal ones that it can."""
