"""The YAML problem file."""
