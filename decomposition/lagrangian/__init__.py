"""Many bilevel problems tied by a few linear rows: priced apart and solved across ranks, or solved as one MILP."""

from gridhedge.decomposition.lagrangian.linked import Linked, Result
from gridhedge.decomposition.lagrangian.method import METHODS, choose_method, solve

__all__ = ["METHODS", "Linked", "Result", "choose_method", "solve"]
