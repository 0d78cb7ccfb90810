"""One HTML page, which opens offline, from the results of one run or several."""

from gridhedge.report.page import write_report

__all__ = ["write_report"]
