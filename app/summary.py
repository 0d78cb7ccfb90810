"""The few lines that end a run."""

from typing import Any

#: Users' own models, whose objectives need not be money.
WITHOUT_UNITS = ("smps", "pyomo")
_VIOLATIONS = {
    "power_balance_violation": ("power balance", " MW"),
    "gas_balance_violation": ("gas balance", " GJ/h"),
    "cap_violation": ("caps and budgets", " relative"),
}


def summarise(result: dict[str, Any], model_lines: list[str]) -> list[str]:
    """`result` is what result.json holds; `model_lines` are the model's own."""
    status, objective = result["status"], result["objective"]
    lines = [f"{status.capitalize()}: {result['message']}" if result["message"] else f"{status.capitalize()}."]
    if status in ("infeasible", "unbounded"):
        return lines
    if objective is None and "first_stage.csv" in result["files"]:  # A decision from a sample has no proven value.
        return [*lines, *model_lines, *result["notes"]]
    if objective is None:
        return [*lines, "No feasible solution has been found yet."]
    form = "{:z,.10g}" if result["model"] in WITHOUT_UNITS else "{:z,.2f} $"
    lower, upper = (_amount(result[bound], form) for bound in ("lower_bound", "upper_bound"))
    gap = "unknown" if result["gap"] is None else f"{result['gap']:.4%}"
    lines.append(f"Objective {_amount(objective, form)}; the optimum lies between {lower} and {upper} (gap {gap}).")
    return [*lines, "", *model_lines, "", *_audit_lines(result["audit"]), *result["notes"]]


def _amount(amount: float | None, form: str) -> str:
    return "an unknown bound" if amount is None else form.format(amount)


def _audit_lines(audit: dict[str, float | None]) -> list[str]:
    violations = [f"{name} {audit[key]:.1e}{unit}" for key, (name, unit) in _VIOLATIONS.items() if key in audit]
    lines = [f"Audit, largest violations: {', '.join(violations)}."] if violations else []
    if "price_value_ratio" in audit:
        ratio = audit["price_value_ratio"]
        worth = "nothing that can be proven" if ratio is None else f"at least {ratio:.6f} of the objective"
        lines.append(f"Audit, prices: their Lagrangian value is {worth}.")
    return lines
