"""Gives HiGHS a saved program. It loads nothing else, so that the memory of this process is the solver's."""

import json
import sys
from importlib.metadata import version
from typing import Any

import highspy
import numpy as np


def main() -> None:
    solver: Any = highspy.Highs()
    for name, value in json.loads(sys.argv[2]).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SystemExit(f"HiGHS refused {name} = {value!r}.")
    with np.load(sys.argv[1]) as saved:
        print(f"Versions: highspy {version('highspy')}")
        print(f"Objective: {saved['unit']} $ a unit, plus 0 $")
        sizes = (len(saved[name]) for name in ("cost", "row_lower", "values"))
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), float(saved["offset"])
        arrays = ("cost", "lower", "upper", "row_lower", "row_upper", "starts", "rows", "values", "integrality")
        solver.passModel(*sizes, *form, *(saved[name] for name in arrays))
    solver.run()


if __name__ == "__main__":
    main()
