"""Least-cost builds over periods and scenarios."""
