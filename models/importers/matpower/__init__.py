"""MATPOWER case files, read without MATLAB."""

from gridhedge.models.importers.matpower.dispatch import import_matpower
from gridhedge.models.importers.matpower.script import Case, read_case

__all__ = ["Case", "import_matpower", "read_case"]
