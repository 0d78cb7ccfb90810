"""A study's forecast errors as arrays: their covariance, and samples of them. An error is actual − forecast, in MW."""

from collections.abc import Iterator

import numpy as np

from gridhedge.models.study.faults import Place, Report, quote
from gridhedge.models.study.study import Case, Floats, Integers, Study

SAMPLE_TABLES = ("error_samples", "test_samples")
#: Eigenvalues down to this share of the largest below zero are put down to rounded input.
_ROUNDING = 1e-5
_FEW_SAMPLES = 30
#: A mean error is worth a warning beyond this share of the root mean square, and this many standard errors.
_BIAS, _STANDARD_ERRORS = 0.3, 4.0


def uncertain_generators(study: Study) -> Integers:
    """The rows of the generators that have a forecast error: the *farms*."""
    return np.unique(np.concatenate([study[table].index("generator") for table in ("covariances", "error_samples")]))


def cases(study: Study) -> list[Case]:
    return [Case(0, *key) for key in np.ndindex(len(study["scenarios"]), len(study["slices"]))]


class Samples:
    """One table of samples. A slice uses the rows that name it or, if there are none, those that name no slice."""

    def __init__(self, study: Study, table: str) -> None:
        self._study, self.table, self._farms = study, study[table], uncertain_generators(study)
        self._slices, self._names = self.table.index("slice"), np.array(self.table.text("sample"))

    def rows(self, slice: int) -> Integers:
        own = self._slices == slice
        within = self.table.numbers("step") <= self._study.steps(slice)
        return np.flatnonzero((own if own.any() else self._slices < 0) & within)

    def cells(self, slice: int) -> tuple[Integers, list[str], Integers]:
        """The slice's rows, its samples' names, and each row's place in the flattened array of `errors`."""
        rows = self.rows(slice)
        names, samples = np.unique(self._names[rows], return_inverse=True)
        farms = np.searchsorted(self._farms, self.table.index("generator")[rows])
        steps = self.table.numbers("step")[rows].astype(np.intp) - 1
        return rows, names.tolist(), (samples * self._study.steps(slice) + steps) * len(self._farms) + farms

    def errors(self, slice: int) -> Floats:
        """By sample, step and farm."""
        rows, names, cells = self.cells(slice)
        return self.table.numbers("error")[rows[np.argsort(cells)]].reshape(
            len(names), self._study.steps(slice), len(self._farms)
        )


def covariance(study: Study, case: Case) -> Floats:
    """MW², by step, farm and farm. That of samples is taken about zero, so a bias counts as spread."""
    if len(study["error_samples"]):
        errors = Samples(study, "error_samples").errors(case.slice)
        return np.einsum("stj,stk->tjk", errors, errors) / len(errors)
    farms = uncertain_generators(study)
    first, second = (np.searchsorted(farms, rows) for rows in _pairs(study))
    matrix = np.zeros((study.steps(case.slice), len(farms), len(farms)))
    matrix[:, first, second] = matrix[:, second, first] = study["covariances"].values("covariance", case).T
    return matrix


def _pairs(study: Study) -> tuple[Integers, Integers]:
    first, second = (study["covariances"].index(column) for column in ("generator", "other_generator"))
    return first, np.where(second < 0, first, second)


def check_forecast_errors(study: Study, report: Report) -> None:
    given, samples = study["covariances"], study["error_samples"]
    if report.faults:
        return
    if len(given) and len(samples):
        problem = f"the forecast errors are also described in {given.file}"
        report.fault(Place(samples.file), problem, "Keep one, or rename the samples test_samples to test with them.")
    elif not len(given) and not len(samples):
        remedy = "Give their covariance here, or samples of them in error_samples.csv."
        report.fault(Place(given.file), "the study says nothing of forecast errors", remedy)
    elif len(given) and _check_pairs(study, report):
        _check_semidefinite(study, report)
    for table in SAMPLE_TABLES:
        if len(study[table]) and len(uncertain_generators(study)):
            _check_samples(study, table, report)
    if len(samples) and not report.faults:
        _check_estimate(study, report)


def _check_pairs(study: Study, report: Report) -> bool:
    table, names, seen = study["covariances"], study["generators"].names, dict[frozenset[int], int]()
    pairs = [frozenset(pair) for pair in np.column_stack(_pairs(study)).tolist()]
    for row, pair in enumerate(pairs):
        if seen.setdefault(pair, row) != row:
            problem = f"this covariance is already in row {table.place(seen[pair]).row}"
            report.fault(table.place(row), problem, "Give each pair once, in either order.")
    for row, pair in enumerate(pairs):
        for farm in (farm for farm in pair if frozenset([farm]) not in seen):
            remedy = "Add a row with this generator and a blank other_generator."
            report.fault(table.place(row), f"{quote(names[farm])} has a covariance but no variance", remedy)
    return not report.concerns(table.file)


def _check_semidefinite(study: Study, report: Report) -> None:
    table, farms = study["covariances"], uncertain_generators(study)
    first, second = (np.searchsorted(farms, rows) for rows in _pairs(study))
    for case in cases(study):
        matrices = covariance(study, case)
        eigenvalues = np.linalg.eigvalsh(matrices)
        wrong = eigenvalues[:, 0] < -_ROUNDING * np.abs(eigenvalues).max(axis=1)
        wrong |= (matrices.diagonal(axis1=1, axis2=2) < 0).any(axis=1)
        if not wrong.any():
            continue
        step = int(wrong.argmax())
        matrix, names = matrices[step], [study["generators"].names[farm] for farm in farms]
        axes = (("slice", "slices", case.slice), ("scenario", "scenarios", case.scenario))
        when = "".join(f" of {key} {study[name].names[at]}" for key, name, at in axes if len(study[name]) > 1)
        problem = f"the covariance is not positive semidefinite at step {step + 1}{when}"
        values, variances = matrix[first, second], matrix.diagonal()
        most = np.sqrt(np.abs(variances[first] * variances[second]))
        if len(rows := np.flatnonzero((first == second) & (values < 0))):
            row, why, remedy = rows[0], "this variance is negative", "Give the square of the standard deviation."
        elif len(rows := np.flatnonzero(np.abs(values) > most * (1 + _ROUNDING))):
            row, why = rows[0], f"{values[rows[0]]:g} means a correlation beyond ±1"
            remedy = f"Keep it within ±{most[row]:g}, the product of the two standard deviations."
        else:
            mix = np.abs(np.linalg.eigh(matrix)[1][:, 0])
            involved = ", ".join(names[farm] for farm in np.argsort(-mix)[:5] if mix[farm] > 0.1 * mix.max())
            row, why = None, f"a mix of {involved} would have the variance {eigenvalues[step, 0]:.4g}"
            remedy = "Estimate all pairs from the same days, or give the samples themselves in error_samples.csv."
        place = Place(table.file, None, "covariance") if row is None else table.place(int(row), "covariance")
        report.fault(place, f"{problem}: {why}", remedy)
        return


def _distinct_slices(study: Study, samples: Samples) -> Iterator[tuple[int, str]]:
    """One slice for each set of rows that is used, and how to name it in a message."""
    named, seen = set(samples.table.index("slice").tolist()), set()
    for position, name in enumerate(study["slices"].names):
        key = (position if position in named else -1, study.steps(position))
        if key not in seen:
            seen.add(key)
            yield position, f" for slice {name}" if named != {-1} else ""


def _check_samples(study: Study, name: str, report: Report) -> None:
    table, farms, generators = study[name], uncertain_generators(study), study["generators"].names
    lengths = np.array([study.steps(position) for position in range(len(study["slices"]))])
    last = np.append(lengths, lengths.max())[table.index("slice")]
    for row in np.flatnonzero(table.numbers("step") > last).tolist():
        remedy = "Delete the row, or raise steps in slices.csv."
        report.fault(table.place(row, "step"), f"it lies past the last step, {last[row]}", remedy)
    for row in np.flatnonzero(~np.isin(table.index("generator"), farms)).tolist():
        problem = f"{quote(table.text('generator')[row])} has no forecast error in this study"
        report.fault(table.place(row, "generator"), problem, "Add it to covariances.csv or error_samples.csv.")
    if report.concerns(table.file):
        return
    samples = Samples(study, name)
    for position, where in _distinct_slices(study, samples):
        rows, names, cells = samples.cells(position)
        filled, firsts = np.unique(cells, return_index=True)
        shape = (len(names), study.steps(position), len(farms))
        if not len(rows):
            report.fault(Place(table.file), f"there are no samples{where}", "Add some, or rows with a blank slice.")
        for repeat in np.setdiff1d(np.arange(len(rows)), firsts).tolist():
            original = table.place(rows[firsts[np.searchsorted(filled, cells[repeat])]]).row
            problem = f"this sample, step and generator are already in row {original}"
            report.fault(table.place(rows[repeat]), problem, "Delete the row, or give it a sample of its own.")
        if missing := shape[0] * shape[1] * shape[2] - len(filled):
            gap = np.count_nonzero(filled == np.arange(len(filled)))
            sample, step, farm = np.unravel_index(gap, shape)
            problem = (
                f"sample {quote(names[sample])}{where} has no row for {generators[farms[farm]]} at step {step + 1}"
            )
            problem += f", and {missing - 1:,} more rows are missing" * (missing > 1)
            report.fault(Place(table.file), problem, "Each sample needs every uncertain generator at every step.")


def _check_estimate(study: Study, report: Report) -> None:
    samples = Samples(study, "error_samples")
    for position, where in _distinct_slices(study, samples):
        totals, place = samples.errors(position).sum(axis=2), Place(samples.table.file)
        if len(totals) < _FEW_SAMPLES:
            problem = f"the covariance{where} rests on only {len(totals)} sample{'s' * (len(totals) > 1)}"
            report.warn(place, problem, f"Give {_FEW_SAMPLES} or more, or the margins may be too narrow.")
        share = max(_BIAS, _STANDARD_ERRORS / np.sqrt(len(totals)))
        biased = np.abs(totals.mean(axis=0)) > share * np.sqrt((totals**2).mean(axis=0))
        if biased.any():
            step = int(biased.argmax())
            problem = f"the errors{where} average {totals[:, step].mean():.4g} MW at step {step + 1}, not 0"
            report.warn(place, problem, "Take the bias out of forecast and errors: it widens the margins.")
