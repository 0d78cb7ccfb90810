"""What each model reads. To add a model, describe it in a file here and list its Family below."""

from gridhedge.models.study.families import (
    bidding,
    expansion,
    local_market,
    market,
    market_power,
    operating,
    policy,
    robust,
    system,
)

FAMILIES = [
    system.FAMILY,
    expansion.FAMILY,
    operating.FAMILY,
    market_power.FAMILY,
    policy.FAMILY,
    market.FAMILY,
    bidding.FAMILY,
    robust.FAMILY,
    local_market.FAMILY,
]


def known_models() -> list[str]:
    return list(dict.fromkeys(model for family in FAMILIES for model in family.models))
