"""Follows the assignments of a case file, so that statements after the tables take effect."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.models.importers.matpower.expressions import END, Evaluator, UnreadableError, numeric, scalar
from gridhedge.models.importers.matpower.tokens import Token, statements
from gridhedge.models.study.delimited import read_text
from gridhedge.models.study.faults import Place, Report, refusal


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


#: MATPOWER's names for columns, counted from 1, in the order in which each of its functions returns them.
INDEXES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
COLUMNS = {name: number for index in INDEXES.values() for name, number in index.items()}
_REMEDY = (
    "Only tables and arithmetic on them are understood. Mend it, or save plain tables in MATPOWER with "
    "savecase('plain.m', loadcase(...))."
)


@dataclass
class Case:
    """The fields of a case by name (`bus`, `baseMVA`), in MATPOWER's units, and the lines of its tables' rows."""

    file: str
    fields: dict[str, Any]
    lines: dict[str, list[int]]

    def place(self, table: str, row: int, column: str | None = None) -> Place:
        return Place(self.file, self.lines[table][row], column)


def read_case(path: Path) -> Case:
    if not path.is_file() or path.suffix.lower() == ".mat":
        problem = "it is MATLAB's binary format" if path.is_file() else "there is no such file"
        raise refusal(Place(str(path)), problem, "Give a case's .m file, as MATPOWER's savecase writes it.")
    script = _Script()
    for position, tokens in enumerate(statements(read_text(path, path.name, Report()), path.name)):
        if tokens[0].text == "return" or (position and tokens[0].text == "function"):
            break
        try:
            with np.errstate(all="ignore"):
                script.run(tokens)
        except UnreadableError as error:
            # Skipping it could leave the tables in the wrong units.
            line = script.evaluator.peek().line or tokens[0].line
            raise refusal(Place(path.name, line), f"this cannot be followed: {error}", _REMEDY) from None
    prefix = script.prefix
    fields = {name[len(prefix) :]: value for name, value in script.assigned().items() if name.startswith(prefix)}
    return Case(path.name, fields, {name: script.lines[prefix + name] for name in fields})


class _Script:
    def __init__(self) -> None:
        self.evaluator, self.prefix = Evaluator(), "mpc."
        self.lines: dict[str, list[int]] = {}

    def assigned(self) -> dict[str, Any]:
        return {name: self.evaluator.variables[name] for name in self.lines}

    def run(self, tokens: list[Token]) -> None:
        self.evaluator.begin(tokens)
        words = [token.text for token in tokens[:3]]
        if words[0] == "function":
            # Version 1 of the format returns its tables one by one.
            self.prefix = "" if words[1:2] == ["["] and tokens[3:4] and tokens[3].text != "]" else self.prefix
            if names := [token.text for token in tokens[1:3] if token.kind == "name" and self.prefix]:
                self.prefix = f"{names[0]}."
        elif words == ["define_constants"]:
            self.evaluator.variables |= {name: scalar(number) for name, number in COLUMNS.items()}
        elif words[0] == "[" and tokens[-1].text in INDEXES:
            names = [token.text for token in tokens[:-1] if token.kind == "name" or token.text == "~"]
            self.evaluator.variables |= dict(zip(names, map(scalar, INDEXES[tokens[-1].text].values()), strict=False))
        elif words[0] in ("if", "for", "while", "switch", "try"):
            raise UnreadableError(f"it uses `{words[0]}`")
        elif words not in (["end"], ["endfunction"]):
            self._assign(tokens[0].line)

    def _assign(self, line: int) -> None:
        evaluator = self.evaluator
        name = evaluator.name()
        where = evaluator.subscripts(evaluator.matrix(name)) if evaluator.peek().text == "(" else None
        evaluator.take("=")
        evaluator.row_lines = []
        value = evaluator.expression()
        evaluator.take(END.text)
        if where is None:
            rows = evaluator.row_lines
            self.lines[name] = rows if len(rows) == len(value) else [line] * len(value)
            evaluator.variables[name] = value
            return
        shape = where[0].size, where[1].size
        if numeric(value).size != 1 and sorted(value.shape) != sorted(shape):
            raise UnreadableError("its two sides differ in size")
        if value.size != 1 and value.shape != shape and 1 not in shape:
            raise UnreadableError("its two sides differ in shape")
        evaluator.spend(evaluator.matrix(name).size)
        evaluator.variables[name] = changed = evaluator.matrix(name).copy()
        changed[where] = value if value.size == 1 else value.reshape(shape)
