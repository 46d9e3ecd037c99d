"""Many solves: finding the files, sweeping, supervising workers, resuming."""
