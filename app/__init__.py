"""Stochastic electricity, gas and carbon models, decomposed across MPI ranks.

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridhedge.hpc.errors import GridhedgeError, InputError

if TYPE_CHECKING:
    from gridhedge.api import solve, solve_pyomo
    from gridhedge.results import Results, load_results

__version__ = "0.1.0"
__all__ = ["GridhedgeError", "InputError", "Results", "__version__", "load_results", "solve", "solve_pyomo"]

# Imported on first use, so that `gridhedge --help` loads no numerical library.
_HOMES = {"solve": "api", "solve_pyomo": "api", "Results": "results", "load_results": "results"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridhedge' has no attribute {name!r}")
    return getattr(import_module(f"gridhedge.{_HOMES[name]}"), name)
