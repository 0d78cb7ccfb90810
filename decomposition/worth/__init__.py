"""What uncertainty is worth: the values of the stochastic solution and of perfect information (Birge 1982)."""
