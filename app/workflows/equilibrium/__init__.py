"""The workflow of an expansion study with elastic demand, firms or policy targets: solve, verify and compare."""

import logging
import math
from collections.abc import Callable

from gridhedge.decomposition import methods
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.statistics import describe_program
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.stopping import StoppedError
from gridhedge.models.equilibrium import tables
from gridhedge.models.equilibrium.model import Game
from gridhedge.models.outcome import Outcome
from gridhedge.models.study import Study
from gridhedge.models.study.families.policy import closing_plants, searches_of
from gridhedge.options import Options
from gridhedge.workflows.equilibrium.days import METHOD, Day, Progress, Variant, VerdictError
from gridhedge.workflows.equilibrium.searches import size_storage, split_budget
from gridhedge.workflows.equilibrium.solving import Equilibrium, by_method, by_tangents, from_days
from gridhedge.workflows.program import audit_figures
from gridhedge.writer import Conclusion, ResultWriter

log = logging.getLogger(__name__)

_SEARCHES = {"storage_search": size_storage, "budget_split": split_budget}
_POTENTIAL_NOTE = (
    "The objective is the game's potential{}, whose minimum is the equilibrium. It is neither cost nor welfare: "
    "see the table `welfare`."
)
_SURPLUS_NOTE = "The objective is cost less the area under the demand curves{}: see the table `welfare`."


def _needs_tangents(game: Game) -> bool:
    return game.has_curved_demand or bool(searches_of(game.study))


def describe(study: Study) -> list[str]:
    game = Game(study)
    method = (METHOD, "for curved demand and searches") if _needs_tangents(game) else methods.choose_method(game)
    players = f"Cournot firms: {len(game.firms.cournot):,}; elastic loads: {len(game.elastic):,}"
    return [*describe_program(game), players, "--method auto picks {} ({}).".format(*method)]


def solve(study: Study, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    game = Game(study)
    if not _needs_tangents(game):

        def find(variant: Game, label: str) -> Equilibrium:
            if variant is game:
                return by_method(game, options.method, run)
            log.info("For comparison, the outcome '%s':", label)
            # The yardstick is nearly linear, and a method that suits the game can be slow on it.
            return by_method(variant, "auto" if label == "competitive" else options.method, InnerRun(run, run.gap))

        return _compare(game, find, run, writer)
    if options.method not in ("auto", "extensive"):
        raise InputError(
            f"--method {options.method} needs one convex program, and curved demand or a search is not one. "
            "Leave --method out: independent days and candidates are then spread over the ranks."
        )
    progress = Progress(run)
    settled: list[list[Day]] = []

    def settle(variant: Game, label: str) -> Equilibrium:
        if variant.has_independent_blocks:
            settled.extend(progress.days(variant, [Variant(label, near=next(iter(settled), None))], in_full=True))
            return from_days(variant, settled[-1], run)
        return by_tangents(variant, label, progress)

    try:
        conclusion = _search(game, progress, writer) if searches_of(study) else _compare(game, settle, run, writer)
    except VerdictError as verdict:
        return Conclusion(verdict.status, METHOD, -math.inf, math.inf, message=verdict.message)
    except StoppedError as stop:
        conclusion = Conclusion(Status.STOPPED, METHOD, -math.inf, math.inf, message=str(stop))
    progress.save()
    if conclusion.objective is not None:
        run.record(conclusion.lower, conclusion.upper)
    return conclusion


def _compare(game: Game, find: Callable[[Game, str], Equilibrium], run: Run, writer: ResultWriter) -> Conclusion:
    """The study's own outcome, beside the one before a closure or else the competitive one."""
    label, other = "cournot" if game.firms.cournot else "competitive", None
    if len(closing_plants(game.study)):
        label, other = "after closure", ("before closure", Game(game.study, closed=False))
    elif game.firms.cournot:
        other = "competitive", Game(game.study, strategic=False)
    found = {label: (own := find(game, label))}
    was_cut_short = own.solution.status is not Status.OPTIMAL and run.reason_to_stop()
    if other is not None and own.solution.candidate is not None and not was_cut_short:
        try:
            found[other[0]] = find(other[1], other[0])
        except StoppedError as stop:
            _doubt(own, other[0], str(stop))
    return _conclude(found, writer)


def _doubt(own: Equilibrium, outcome: str, reason: str) -> None:
    """The competitive outcome is only a yardstick. Any other is half of the answer."""
    message = f"the outcome '{outcome}' is missing or not final: {reason}"
    if outcome == "competitive":
        own.notes.append(f"For comparison, {message}")
    else:
        own.fail(message)


def _search(game: Game, progress: Progress, writer: ResultWriter) -> Conclusion:
    choice = _SEARCHES[searches_of(game.study)[0][0]](game, progress)
    found = {}
    for label, trial in ("with builds", choice.chosen), ("no builds", choice.baseline):
        days = progress.days(game, [Variant(label, trial.built, trial.days)], in_full=True)[0]
        found[label] = from_days(Game(game.study).with_builds(trial.built), days, progress.run)
    found["with builds"].fail(". Also, ".join(choice.failures[:1] + choice.failures[1:][-1:]))
    conclusion = _conclude(found, writer)
    conclusion.outcome.tables |= choice.tables
    conclusion.outcome.summary += ["", *choice.summary]
    conclusion.outcome.notes.append(f"{choice.note} The status and bounds are those of dispatch at the builds chosen.")
    return conclusion


def _account(found: Equilibrium, writer: ResultWriter | None) -> Outcome:
    assert found.solution.candidate is not None and found.solution.audit is not None
    for index, reading in enumerate(found.readings):
        moments = found.game.take(index, reading)
        if writer is not None:
            writer.add(moments)
    return found.game.outcome(found.solution.candidate, found.solution.audit)


def _conclude(found: dict[str, Equilibrium], writer: ResultWriter) -> Conclusion:
    """The first outcome is the study's own. The others appear only in the tables that compare."""
    (label, own), *others = found.items()
    game, books = own.game, {label: own.game.books}
    for name, other in others:
        if other.solution.status is not Status.OPTIMAL:
            _doubt(own, name, other.solution.message)
        if other.solution.candidate is not None:
            _account(other, None)
            books[name] = other.game.books
    solution = own.solution
    conclusion = Conclusion(solution.status, solution.method, solution.lower, solution.upper, message=solution.message)
    if solution.audit is None:
        return conclusion
    writer.declare(game.quantities, game.names)
    outcome = conclusion.outcome = _account(own, writer)
    conclusion.objective, conclusion.audit = solution.upper, audit_figures(solution.audit)
    outcome.tables |= tables.market_tables(books) | tables.policy_tables(game.books)
    outcome.summary += tables.policy_summary(game.books)
    outcome.notes += own.notes
    if len(game.elastic) or others:
        outcome.summary += tables.market_summary(books)
    if (checked := own.verification) is not None:
        gain, relative = float(checked.gains.max()), float(checked.relative_gains.max())
        outcome.tables["best_responses"] = checked.table()
        conclusion.audit |= {"best_response_gain": gain, "relative_best_response_gain": relative}
        outcome.summary += ["", f"Best responses: no player gains over {relative:.1e} of its payoff, or {gain:,.2f} $."]
        tangents = " at the last tangents to demand" * game.has_curved_demand
        outcome.notes.append((_POTENTIAL_NOTE if game.firms.cournot else _SURPLUS_NOTE).format(tangents))
    return conclusion
