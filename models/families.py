"""The model for each kind of study."""

from collections.abc import Callable

from gridhedge.models.expansion.model import Expansion
from gridhedge.models.market.model import TwoStageMarket
from gridhedge.models.outcome import Model
from gridhedge.models.study import Study

_MODELS: dict[str, Callable[[Study], Model]] = {
    "expansion": Expansion,
    "market": TwoStageMarket,
}


def build_model(study: Study) -> Model:
    return _MODELS[study.model](study)
