"""The terms in which `families/` describes tables, columns and settings. Checks and the manual derive from them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from gridhedge.models.study.faults import Report
    from gridhedge.models.study.study import Study

KEYS = ("period", "scenario", "slice", "step")
BY_PERIOD = ("period",)
AXES = {"period": "periods", "scenario": "scenarios", "slice": "slices"}
NOTES = "notes"  # free text, allowed in every table and series file


@dataclass(frozen=True)
class Range:
    """The values that a number may take, and those in words. NaN is in no range."""

    words: str
    lowest: float = -math.inf
    highest: float = math.inf
    zero: bool = True
    unlimited: bool = False
    whole: bool = False

    def holds(self, values: Any) -> Any:
        """Elementwise, for a number or an array."""
        allowed = (values >= self.lowest) & (values <= self.highest)
        allowed &= np.isfinite(values) | (self.unlimited & (values > 0))
        if not self.zero:
            allowed &= values != 0
        if self.whole:
            allowed &= np.floor(values) == values
        return allowed


FINITE = Range("a finite number")
NON_ZERO = Range("a finite number other than 0", zero=False)
NON_NEGATIVE = Range("a finite number, 0 or more", 0)
POSITIVE = Range("a finite number above 0", 0, zero=False)
LIMIT = Range("0 or more, or inf", 0, unlimited=True)
SIGNED_LIMIT = Range("a number, or inf", unlimited=True)
SHARE = Range("from 0 to 1", 0, 1)
POSITIVE_SHARE = Range("above 0 and at most 1", 0, 1, zero=False)


@dataclass(frozen=True)
class Text:
    """A column or setting of text: free, one of `choices`, or the name of a row of the table `refers_to`."""

    name: str
    meaning: str
    required: bool = False
    refers_to: str = ""
    choices: tuple[str, ...] = ()
    default: str = ""
    from_name: Callable[[str], str] | None = None  # makes the default out of the row's name
    blank: str = ""  # what a blank means, for the manual


@dataclass(frozen=True)
class Number:
    """A column or setting that holds a number or, if it `varies` over some keys, the name of a series."""

    name: str
    meaning: str
    unit: str = ""
    range: Range = FINITE
    default: float = math.nan
    varies: tuple[str, ...] = ()
    required: bool = False
    same_as: str = ""  # an earlier column whose cell stands in for a blank
    blank: str = ""  # what a blank means, for the manual, where the default does not say


Column = Text | Number


@dataclass(frozen=True)
class Layout:
    """A table, or a section of study.toml. A table's first column names its rows."""

    name: str
    columns: tuple[Column, ...]
    meaning: str = ""
    implied_row: dict[str, str] | None = None  # the cells of the one row that stands in for an absent table


Check = Callable[["Study", "Report"], None]


@dataclass(frozen=True)
class Family:
    """What some models add to a study. `models` is empty for what all of them share.

    A layout with the name of an earlier family's adds columns to it, or replaces those of the same name.
    `misplaced` maps "section.setting" or "table.column" to the remedy for using it in these models.
    Checks also run on studies with faults, where a bad number reads as NaN and an unknown name as -1.
    """

    models: tuple[str, ...]
    tables: tuple[Layout, ...] = ()
    settings: tuple[Layout, ...] = ()
    checks: tuple[Check, ...] = ()
    misplaced: dict[str, str] = field(default_factory=dict)


class Schema:
    """All that one model reads: the sum of its families."""

    def __init__(self, model: str, families: Iterable[Family]) -> None:
        families = [family for family in families if not family.models or model in family.models]
        self.model = model
        self.tables = merge(layout for family in families for layout in family.tables)
        self.settings = merge(layout for family in families for layout in family.settings)
        self.checks = [check for family in families for check in family.checks]
        self.misplaced = {name: remedy for family in families for name, remedy in family.misplaced.items()}


def merge(layouts: Iterable[Layout]) -> dict[str, Layout]:
    """Layouts by name, with the columns of namesakes joined."""
    merged: dict[str, Layout] = {}
    for layout in layouts:
        first = merged.get(layout.name, layout)
        columns = {column.name: column for column in (*first.columns, *layout.columns)}
        merged[layout.name] = replace(first, columns=tuple(columns.values()))
    return merged
