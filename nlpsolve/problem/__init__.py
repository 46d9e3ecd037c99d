"""From bytes to a Statement."""
