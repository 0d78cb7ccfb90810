"""Smaller studies that stand for large ones: representative days or weeks, and fewer scenarios."""
