"""Ranks, launching and stopping. Nothing here knows of optimisation."""
