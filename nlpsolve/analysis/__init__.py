"""What a point is: the check that awards statuses, and what else can be said of a solution."""
