"""Stochastic electricity, gas and carbon models, decomposed across MPI ranks."""
