"""What can be said of a verdict: its explanation, fit statistics and sensitivities."""
