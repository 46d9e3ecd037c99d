"""What a point is. Nothing else awards a status."""
