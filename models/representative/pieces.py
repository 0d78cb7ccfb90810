"""A study's slices cut into pieces of one length, and the choice of a few to stand for all."""

from dataclasses import dataclass

import numpy as np

from gridhedge.hpc.errors import InputError
from gridhedge.models.study import Case, Study
from gridhedge.models.study.study import Floats, SeriesFile


@dataclass(frozen=True)
class Piece:
    """`steps` steps of a slice, after its first `offset`, and how often they count in a year."""

    name: str
    slice: int
    offset: int
    steps: int
    weight: float

    def of(self, file: SeriesFile) -> Floats:
        """By period, scenario, series and step."""
        data = file.data[..., file.spans[self.slice]]
        if data.shape[-1] == 1:
            return data.repeat(self.steps, axis=-1)
        return data[..., self.offset : self.offset + self.steps]


def whole_slices(study: Study) -> list[Piece]:
    slices = study["slices"]
    weights = slices.numbers("weight")
    return [Piece(name, at, 0, study.steps(at), weights[at]) for at, name in enumerate(slices.names)]


def cut(study: Study, steps: int, word: str) -> list[Piece]:
    """All whole pieces. Their weights grow to cover any steps left over."""
    slices = whole_slices(study)
    starts = [(whole, offset) for whole in slices for offset in range(0, whole.steps - steps + 1, steps)]
    if not starts:
        remedy = "Import the series with a longer --slice, or ask for shorter pieces."
        raise InputError(f"No slice of the study is as long as a {word}. {remedy}")
    growth = sum(whole.weight * whole.steps for whole in slices) / sum(whole.weight * steps for whole, _ in starts)
    return [
        Piece(
            whole.name
            if whole.steps == steps and whole.name
            else f"{whole.name}_{word}_{offset // steps + 1}".lstrip("_"),
            whole.slice,
            offset,
            steps,
            growth * whole.weight,
        )
        for whole, offset in starts
    ]


def extremes(study: Study, pieces: list[Piece]) -> dict[int, list[str]]:
    """The positions of the pieces that decide how much is needed, each with its reasons.

    Net demand is what the generators that follow the weather leave over. Candidates among them count as if they
    shared a capacity equal to peak demand, since a plan may come to lean on them.
    """
    generators, loads, period = study["generators"], study["loads"], len(study["periods"]) - 1
    follows = np.array(
        [bool({"slice", "step"} & set(generators.varies("availability", row))) for row in range(len(generators))],
        dtype=bool,
    )
    new = follows & generators.given("build_cost")
    hourly = {}
    for position in {piece.slice for piece in pieces}:
        by_scenario = []
        for case in (Case(period, scenario, position) for scenario in range(len(study["scenarios"]))):
            demand = (loads.values("demand", case) * loads.values("scale", case)).sum(axis=0)
            shares = generators.values("availability", case)
            existing = (shares * generators.values("capacity", case))[follows].sum(axis=0)
            by_scenario.append([demand, existing, shares[new].sum(axis=0) / max(new.sum(), 1)])
        hourly[position] = np.array(by_scenario)
    parts = np.array([hourly[piece.slice][..., piece.offset : piece.offset + piece.steps] for piece in pieces])
    demand = parts[:, :, 0]
    net = demand - parts[:, :, 1] - demand.max() * parts[:, :, 2]
    found: dict[int, list[str]] = {}
    for reason, values in (
        ("peak demand", demand),
        ("peak net demand", net),
        ("most net demand in all", net.mean(axis=2)),
    ):
        found.setdefault(int(values.reshape(len(pieces), -1).max(axis=1).argmax()), []).append(reason)
    return found


def representatives(features: Floats, weights: Floats, count: int) -> dict[int, float]:
    """The medoid of each of `count` groups of similar rows (Ward's method), and the weight of its group."""
    try:
        from tsam.periodAggregation import aggregatePeriods
    except ImportError:
        raise InputError("This needs the library tsam. In gridhedge's folder, run: pip install '.[reduce]'") from None
    _, medoids, groups = aggregatePeriods(features, count, clusterMethod="hierarchical")
    groups = np.asarray(groups)
    return {int(medoid): float(weights[groups == groups[medoid]].sum()) for medoid in medoids}
