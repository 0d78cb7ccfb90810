"""Reads and checks a study: its settings, tables and series."""

from gridhedge.models.study.faults import Fault, StudyError
from gridhedge.models.study.reader import read_study
from gridhedge.models.study.study import Case, Study, Table

__all__ = ["Case", "Fault", "Study", "StudyError", "Table", "read_study"]
