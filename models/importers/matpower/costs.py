"""A generator's row of `gencost` as a constant and stretches of output, each with its own cost."""

from typing import NamedTuple

import numpy as np

from gridhedge.models.importers.matpower.script import Case
from gridhedge.models.study.faults import refusal
from gridhedge.models.study.study import Floats

_PIECEWISE, _POLYNOMIAL = 1, 2
#: Points typed to a few digits make a straight line look bent by this share of its slope.
_ROUNDING = 1e-6


class Stretch(NamedTuple):
    """Output from `least` to `most` MW, which costs `linear` × output + `quadratic` × output² $/h."""

    least: float
    most: float
    linear: float
    quadratic: float = 0.0


def cost_stretches(case: Case, row: int, least: float, most: float) -> tuple[float, list[Stretch]]:
    """The constant in $/h, and stretches whose outputs add up to the generator's."""
    numbers = case.fields["gencost"][row]
    model, count = numbers[0], numbers[3]
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise refusal(case.place("gencost", row, "MODEL"), f"{model:g} is no cost model", "Use 1 or 2.")
    if not (0 <= needed <= len(numbers) - 4 and count.is_integer() and np.isfinite(numbers[4 : 4 + int(needed)]).all()):
        problem = f"it is {count:g}, but that many finite terms do not follow"
        raise refusal(case.place("gencost", row, "NCOST"), problem, "Mend it, or the terms.")
    terms = numbers[4 : 4 + int(needed)]
    if model == _PIECEWISE:
        return _piecewise(case, row, terms[::2], terms[1::2], least, most)
    rising: list[float] = [*terms[::-1], 0.0, 0.0, 0.0]
    constant, linear, quadratic, *higher = rising
    if any(higher) or quadratic < 0:
        problem = "the cost has terms above the square" if any(higher) else "the cost is not convex"
        raise refusal(case.place("gencost", row), problem, "Give a convex quadratic or piecewise-linear cost.")
    return constant, [Stretch(least, most, linear, quadratic)]


def _piecewise(
    case: Case, row: int, outputs: Floats, costs: Floats, least: float, most: float
) -> tuple[float, list[Stretch]]:
    """As in MATPOWER, the first and last pieces run on to the generator's limits."""
    if len(outputs) < 2 or (np.diff(outputs) <= 0).any():
        raise refusal(case.place("gencost", row), "it needs two or more points of rising output", "Mend the points.")
    slopes = np.diff(costs) / np.diff(outputs)
    if (np.diff(slopes) < -_ROUNDING * np.abs(slopes[1:])).any():
        remedy = "Make each piece at least as steep as the one before: a dispatch would use the cheaper one first."
        raise refusal(case.place("gencost", row), "the cost is not convex", remedy)
    bends = outputs[1:-1]
    first = int(np.searchsorted(bends, least, side="right"))
    ends = [*bends[first:][bends[first:] < most], most]
    stretches = [Stretch(least, ends[0], slopes[first])]
    stretches += [Stretch(0.0, width, slope) for width, slope in zip(np.diff(ends), slopes[first + 1 :], strict=False)]
    return costs[first] - slopes[first] * outputs[first], stretches
