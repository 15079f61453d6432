"""Working out a plan from a sample. This is the only stage that guesses."""
