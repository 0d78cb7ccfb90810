"""The model for each kind of study."""

from collections.abc import Callable

from gridhedge.hpc.errors import InputError
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.market.model import TwoStageMarket
from gridhedge.models.outcome import Model
from gridhedge.models.robust.model import RobustClearing
from gridhedge.models.study import Study
from gridhedge.models.study.families.policy import is_game, searches_of

_MODELS: dict[str, Callable[[Study], Model]] = {
    "expansion": Expansion,
    "market": TwoStageMarket,
    "robust": RobustClearing,
}


def build_model(study: Study) -> Model:
    if not is_game(study):
        return _MODELS[study.model](study)
    from gridhedge.models.equilibrium.model import Game

    game = Game(study)
    if game.has_curved_demand or searches_of(study):
        raise InputError("A study with curved demand or a search is not one program. Only `gridhedge solve` takes it.")
    return game
