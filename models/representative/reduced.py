"""The scenarios, slices and series of a reduced study, and how far they are from the full one's."""

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.hpc.errors import InputError
from gridhedge.models.importers.draft import Draft
from gridhedge.models.representative import scenarios
from gridhedge.models.representative.pieces import Piece, cut, extremes, representatives, whole_slices
from gridhedge.models.study import Study
from gridhedge.models.study.study import Floats, SeriesFile

STEPS = {"day": 24, "week": 168}
#: Both methods compare every pair.
_MOST_COMPARED = 10_000
_SCALING_ROUNDS = 30
_QUANTILES = np.linspace(0.0025, 0.9975, 200)


@dataclass
class Error:
    """Of one series, over all scenarios, as shares: of its mean size for `mean`, and of its range for the others."""

    series: str
    mean: float
    peak: float
    duration_curve: float


class Reduction:
    def __init__(self, study: Study) -> None:
        self._study, self._files, self.draft = study, study.series_files(), Draft()
        self._all_scenarios = dict(enumerate(study["scenarios"].numbers("probability")))
        self._scenarios, self._pieces = self._all_scenarios, whole_slices(study)
        #: Which of the pieces are scaled to restore each series' mean.
        self._scaled = np.zeros(len(self._pieces), dtype=bool)

    def keep_scenarios(self, count: int) -> None:
        names = self._study["scenarios"].names
        _check_count("--scenarios", count, 1, len(names))
        parts = [
            _normalised(self._joined(file, self._pieces, self._all_scenarios)[:, :, used]) / np.sqrt(len(file.data))
            for file, used in self._files.items()
            if file.data.shape[1] > 1
        ]
        features = np.hstack(
            [np.zeros((len(names), 1)), *(part.swapaxes(0, 1).reshape(len(names), -1) for part in parts)]
        )
        self._scenarios, error = scenarios.select(features, np.array(list(self._all_scenarios.values())), count)
        self.draft.tables["scenarios"] = [
            {"name": names[at], "probability": share} for at, share in self._scenarios.items()
        ]
        self.draft.note(
            f"Kept {count} of {len(names):,} scenarios. Their distance from the full set is {error:.0%} of what "
            "the best single scenario would leave"
        )

    def keep_pieces(self, count: int, word: str, scale: bool) -> None:
        if self._study.model != "expansion":
            raise InputError(f"--{word}s needs an expansion study. This one can take --scenarios alone.")
        pieces = cut(self._study, STEPS[word], word)
        reasons = extremes(self._study, pieces)
        _check_count(f"--{word}s", count, min(len(reasons) + 1, len(pieces)), len(pieces))
        usual = [piece for at, piece in enumerate(pieces) if at not in reasons]
        parts = [
            _normalised(self._joined(file, usual, self._scenarios)[:, :, used]).reshape(-1, len(usual), STEPS[word])
            for file, used in self._files.items()
            if file.data.shape[3] > 1 and usual
        ]
        features = np.hstack(
            [np.zeros((len(usual), 1)), *(part.swapaxes(0, 1).reshape(len(usual), -1) for part in parts)]
        )
        weights = np.array([piece.weight for piece in usual])
        chosen = representatives(features, weights, count - len(reasons)) if usual else {}
        kept = {replace(usual[at], weight=weight): "" for at, weight in chosen.items()}
        kept |= {pieces[at]: " and ".join(texts) for at, texts in reasons.items()}
        self._pieces = sorted(kept, key=lambda piece: (piece.slice, piece.offset))
        self._scaled = np.array([scale and not kept[piece] for piece in self._pieces])
        for piece in self._pieces:
            self.draft.add("slices", name=piece.name, weight=piece.weight, steps=piece.steps, notes=kept[piece])
        listed = (f"{piece.name} ({reason})" for piece, reason in kept.items() if reason)
        self.draft.note(f"Kept {count} of {len(pieces):,} {word}s, with these extremes as they were", *listed)
        if scale:
            self.draft.note(f"The other {word}s were scaled, within each series' range, to keep its mean")

    def finish(self) -> list[Error]:
        """Puts the series into the draft, and gives the error of each that is used and is not constant."""
        errors, slices = [], whole_slices(self._study)
        for number, (file, used) in enumerate(self._files.items(), 1):
            values = self._joined(file, self._pieces, self._scenarios)
            if file.data.shape[3] > 1 and self._scaled.any():
                values = self._scale(values, self._joined(file, slices, self._scenarios), slices)
            self.draft.series[f"reduced_{number}"] = self._columns(file, values)
            if file.data.shape[1] > 1 or file.data.shape[3] > 1:
                full = self._joined(file, slices, self._all_scenarios)
                before, after = (
                    _weights(full, slices, self._all_scenarios),
                    _weights(values, self._pieces, self._scenarios),
                )
                errors += [
                    _error(file.names[at], full[:, :, at].ravel(), before, values[:, :, at].ravel(), after)
                    for at in used
                    if np.isfinite(full[:, :, at]).all() and np.ptp(full[:, :, at])
                ]
        return errors

    @staticmethod
    def _joined(file: SeriesFile, pieces: list[Piece], kept: dict[int, float]) -> Floats:
        """By period, scenario, series and step, with the pieces end to end. Axes that the file lacks have length 1."""
        values = np.concatenate([piece.of(file) for piece in pieces], axis=3) if file.data.shape[3] > 1 else file.data
        return values[:, list(kept)] if values.shape[1] > 1 else values

    def _scale(self, values: Floats, full: Floats, slices: list[Piece]) -> Floats:
        """Stretches each series away from its least value, so that nights stay dark and signs do not matter."""
        weights, full_weights = _hours(self._pieces), _hours(slices)
        free = self._scaled.repeat([piece.steps for piece in self._pieces])
        with np.errstate(all="ignore"):
            least, most = full.min(axis=3, keepdims=True), full.max(axis=3, keepdims=True)
            wanted = (full - least) @ full_weights - (values - least) @ (weights * ~free)
            for _ in range(_SCALING_ROUNDS):
                factor = (wanted / ((values - least) @ (weights * free)))[..., None]
                stretched = (least + factor * (values - least)).clip(least, most)
                values = np.where(free & np.isfinite(factor), stretched, values)
        return values

    def _columns(self, file: SeriesFile, values: Floats) -> dict[str, np.ndarray]:
        period, scenario, time = np.indices((values.shape[0], values.shape[1], values.shape[3])).reshape(3, -1)
        keys = {}
        if file.data.shape[0] > 1:
            keys["period"] = np.array(self._study["periods"].names)[period]
        if file.data.shape[1] > 1:
            keys["scenario"] = np.array(self._study["scenarios"].names)[list(self._scenarios)][scenario]
        if file.data.shape[3] > 1:
            lengths = [piece.steps for piece in self._pieces]
            if self._pieces[0].name:
                keys["slice"] = np.repeat([piece.name for piece in self._pieces], lengths)[time]
            keys["step"] = np.concatenate([np.arange(length) + 1 for length in lengths])[time]
        return keys | {name: values[:, :, at].ravel() for at, name in enumerate(file.names)}


def _check_count(option: str, count: int, least: int, most: int) -> None:
    if most > _MOST_COMPARED:
        raise InputError(f"{option} can choose among at most {_MOST_COMPARED:,}, and the study has {most:,}.")
    if not least <= count <= most:
        raise InputError(f"{option} is {count}, but for this study it must be from {least} to {most:,}.")


def _normalised(values: Floats) -> Floats:
    """Each series from 0 to 1, so that its unit does not matter. No limit counts as 2."""
    finite = np.isfinite(values)
    least = values.min(axis=(0, 1, 3), keepdims=True, where=finite, initial=np.finfo(float).max)
    above = np.where(finite, values - least, 0.0)
    spread = above.max(axis=(0, 1, 3), keepdims=True)
    return np.where(finite, above / np.where(spread > 0, spread, 1.0), 2.0) / np.sqrt(values.shape[3])


def _hours(pieces: list[Piece]) -> Floats:
    return np.repeat([piece.weight for piece in pieces], [piece.steps for piece in pieces])


def _weights(values: Floats, pieces: list[Piece], probabilities: dict[int, float]) -> Floats:
    """Of one series' values, flattened. They sum to 1."""
    by_scenario = list(probabilities.values()) if values.shape[1] > 1 else [1.0]
    weights = np.tile(np.outer(by_scenario, _hours(pieces) if values.shape[3] > 1 else 1.0).ravel(), len(values))
    return weights / weights.sum()


def _error(name: str, full: Floats, full_weights: Floats, reduced: Floats, weights: Floats) -> Error:
    before, after = (
        np.quantile(values, _QUANTILES, weights=shares, method="inverted_cdf")
        for values, shares in ((full, full_weights), (reduced, weights))
    )
    mean = float((reduced @ weights - full @ full_weights) / (np.abs(full) @ full_weights))
    spread = np.ptp(full)
    return Error(name, mean, (reduced.max() - full.max()) / spread, np.sqrt(np.mean((after - before) ** 2)) / spread)
