"""A day-ahead schedule for power and gas, then balancing in each scenario, at least expected cost."""
