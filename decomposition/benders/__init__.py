"""Multi-cut, level-stabilised Benders decomposition."""

from gridhedge.decomposition.benders.method import solve

__all__ = ["solve"]
