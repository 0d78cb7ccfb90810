"""Blocks with integer variables: their evaluation, their cuts, and Benders decomposition over them."""
