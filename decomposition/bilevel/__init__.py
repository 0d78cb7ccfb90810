"""Bilevel programs: a leader who maximises profit, and linear markets that clear after it, one after another.

Write the leader and its followers in one Pyomo model, compile it with `BilevelTemplate`, and solve with `Bilevel`.
Where a follower has several optimal solutions or prices, the leader gets the one that it likes best.
"""

from gridhedge.decomposition.bilevel.clearing import clear
from gridhedge.decomposition.bilevel.engine import Answer, Bilevel
from gridhedge.decomposition.bilevel.pieces import UnboundedPriceError
from gridhedge.decomposition.bilevel.problem import BilevelTemplate, Follower, Point, Problem

__all__ = ["Answer", "Bilevel", "BilevelTemplate", "Follower", "Point", "Problem", "UnboundedPriceError", "clear"]
