"""Two-stage stochastic programs in the SMPS format (Birge et al. 1987; Gassmann and Schweitzer 2001)."""
