"""A plant with wind and storage on a feeder, in coupled local and central markets (Farrokhseresht et al. 2020)."""
