"""Multi-cut, level-stabilised Benders decomposition."""

from gridhedge.decomposition.benders import method, parts
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Finding, Run


def solve(program: Program, run: Run) -> Finding:
    return parts.solve(program, run) if parts.pays(program) else method.solve(program, run)
