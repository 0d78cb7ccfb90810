"""The head of the page: the answer, and how far to trust it."""

from html import escape

import pandas as pd

from gridhedge.report.source import Source
from gridhedge.report.wording import amount, folded, label, number, paragraph, percentage

#: Above this, a relative violation or a shortfall beyond the gap is more than rounding error.
_TOLERANCE = 1e-6
_BALANCES = {"power_balance_violation": ("power", "MW"), "gas_balance_violation": ("gas", "GJ/h")}
_TIGHT_GAIN = 1e-5
_GAINS = ("best_response_gain", "relative_best_response_gain")
_EXPLAINED = (*_BALANCES, *_GAINS, "relative_violation", "cap_violation", "price_value", "price_value_ratio")
_PROVEN = "dual_bounds_proven"


def maximises(source: Source) -> bool:
    return source.model in ("bidding", "local_market") or source.objective == source.lower_bound != source.upper_bound


def headline(source: Source) -> str:
    if source.status == "infeasible":
        return "Infeasible: no solution meets all the limits"
    if source.status == "unbounded":
        return "Unbounded: the objective can improve without limit"
    if "estimates" in source.tables:
        return "Estimated from samples: the intervals are statistical, and no bound is proven"
    if source.objective is None:
        return "Stopped before any solution was found"
    is_game = "best_response_gain" in source.audit
    if source.status == "stopped" and is_game:
        return "Not a final answer: this outcome is feasible, but falls short of what was asked"
    if source.status == "stopped":
        return "Stopped early: this solution is feasible, but is not proven to be the best"
    if source.options.get("plan"):
        return "An earlier plan, operated through this study"
    if is_game and (source.audit["relative_best_response_gain"] or 0.0) > _TIGHT_GAIN:
        return "Near an equilibrium: the gap asked for leaves some player something to gain"
    if is_game:
        return "An equilibrium, checked by each player's best response"
    within = f"within {percentage(max(source.gap, 1e-6))} of " if source.gap else ""
    return f"Solved to {within}the optimum" + ", if the assumed bounds on prices hold" * _assumes_bounds(source)


def _assumes_bounds(source: Source) -> bool:
    return source.audit.get(_PROVEN) == 0 or any("upper bound assumes" in note for note in source.notes)


def verdict(source: Source) -> str:
    kind = {"optimal": "good", "stopped": "caution"}.get(source.status, "bad")
    html = f'<div class="verdict {kind}"><h2>{escape(headline(source))}</h2>'
    html += (paragraph(source.message[:1].upper() + source.message[1:], "message") if source.message else "") + "</div>"
    summary = f"<pre>{escape(chr(10).join(source.summary))}</pre>"
    summary = folded("The summary in figures", summary, not source.quantities) if source.summary else ""
    if source.objective is None:
        return html + summary
    tiles = "".join(
        f"<div><span>{escape(name)}</span><strong>{escape(value)}</strong><span>{escape(more)}</span></div>"
        for name, value, more in _tiles(source)
    )
    findings = "".join(f'<li class="{kind}">{escape(text)}</li>' for kind, text in _findings(source))
    html += f'<div class="tiles">{tiles}</div><div class="card"><h3>How far to trust it</h3><ul>{findings}</ul></div>'
    return html + summary


def _tiles(source: Source) -> list[tuple[str, str, str]]:
    meaning = "expected profit" if maximises(source) else ""
    if source.model == "expansion" and len(source.periods) > 1:
        meaning = "present value of all periods"
    if "best_response_gain" in source.audit:
        meaning = "neither cost nor welfare"
    tiles = [("Objective", amount(source.objective, source.money, 4 if source.money else 7), meaning)]
    if not source.built.empty:
        largest = source.built.sum(axis=1).idxmax()
        tiles.append(("Built", amount(source.built.to_numpy().sum(), "MW", 3), f"most of all {largest}"))
    for name, values, unit, span in (
        ("Emissions", source.figure("emissions"), "t", source.span),
        ("Carbon price", pd.Series(source.carbon_price, dtype=float), "$/t", ""),
        ("Mean power price", source.figure("mean_power_price", "day_ahead_power_price"), "$/MWh", ""),
        ("Lost load", source.figure("lost_load"), "MWh", source.span),
    ):
        if len(values) > 1 and name == "Lost load":
            worst = f"in {values.idxmax()}, the worst period" if values.max() > _TOLERANCE else "in every period"
            tiles.append((name + span, amount(values.max(), unit, 3), worst))
        elif len(values) > 1:
            first = f"in {values.index[-1]}; {amount(values.iloc[0], unit, 3)} in {values.index[0]}"
            tiles.append((name + span, amount(values.iloc[-1], unit, 3), first))
        elif len(values):
            tiles.append((name + span, amount(values.iloc[0], unit, 3), ""))
    return tiles


def _audited(value: float | None) -> str:
    return "unknown" if value is None else f"{value:,.{1 if abs(value) < _TOLERANCE else 6}g}"


def _findings(source: Source) -> list[tuple[str, str]]:
    def judged(passes: bool, text: str) -> tuple[str, str]:
        return "good" if passes else "caution", text

    audit, bounds = source.audit, (source.lower_bound, source.upper_bound)
    lower, upper = (
        "an unknown bound" if bound is None else f"{number(bound, 6)} {source.money}".strip() for bound in bounds
    )
    proof = f"The optimum lies between {lower} and {upper}: a gap of {percentage(source.gap)}"
    proof += f", where {percentage(source.options.get('gap'))} was asked."
    proof += " The upper bound rests on assumed bounds on prices." * _assumes_bounds(source)
    found = [judged(source.status == "optimal" and not _assumes_bounds(source), proof)]
    if (worst := audit.get("relative_violation")) is not None:
        balances = [
            f"{name} within {audit[key]:.1g} {unit}" for key, (name, unit) in _BALANCES.items() if audit.get(key)
        ]
        text = f"Checked against the model, the solution misses no limit by more than {worst:.1g} of its size"
        text = text if worst else "Checked against the model, the solution meets every limit"
        found.append(
            judged(worst <= _TOLERANCE, text + (f", and balances {' and '.join(balances)}." if balances else "."))
        )
    if (overrun := audit.get("cap_violation") or 0.0) > _TOLERANCE:
        found.append(("caution", f"A cap or budget is overrun by {percentage(overrun)}."))
    caps = source.figure("carbon_cap")
    if (source.figure("emissions").reindex(caps.index) > caps + _TOLERANCE * (caps.abs() + 1)).any():
        found.append(("caution", "Emissions are above the carbon cap."))
    ratio = audit.get("price_value_ratio")
    if "price_value_ratio" in audit and ratio is None:
        found.append(("caution", "The prices could not be proven to support this solution."))
    elif ratio is not None and "best_response_gain" not in audit:
        text = f"At these prices, all parties together could gain at most {percentage(max(1 - ratio, 1e-6))} of the"
        allowed = max(source.options.get("gap") or 0.0, _TOLERANCE)
        held = ", its whole numbers apart" * any("linear program left" in note for note in source.notes)
        found.append(judged(1 - ratio <= 2 * allowed, f"{text} objective by departing from the solution{held}."))
    if (share := audit.get("relative_best_response_gain")) is not None:
        text = f"Acting alone, no player was found to gain more than {amount(audit['best_response_gain'], '$', 2)}"
        found.append(judged(share <= _TIGHT_GAIN, f"{text}, or more than {share:.1g} of its payoff."))
    others = {name: value for name, value in audit.items() if name not in (*_EXPLAINED, _PROVEN)}
    if others:
        figures = (f"{label(name).lower()} {_audited(value)}" for name, value in others.items())
        found.append(("note", f"Also audited: {'; '.join(figures)}."))
    return found + [("caution" if note.startswith("Warning:") else "note", note) for note in source.notes]
