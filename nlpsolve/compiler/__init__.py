"""From a Statement to a Program: all of the symbolic work."""
