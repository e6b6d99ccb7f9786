"""What all our agents share."""

import sys
from collections.abc import Iterator
from random import Random
from typing import Any, Protocol

import mesa
import numpy as np

from pspa_agents.scenario.settings import Settings


class MarketView(Protocol):
    """All that a bus, the scheduler or the load-flow service may read of the model."""

    step_number: int
    random: Random  # both follow the setting `seed`
    rng: np.random.Generator

    @property
    def settings(self) -> Settings: ...


class _Counters:
    """Mesa 3.3 counts agents in a dict keyed by model, which keeps every model alive for ever."""

    def __getitem__(self, model: Any) -> Iterator[int]:
        try:
            return model._agent_ids
        except AttributeError:
            model._agent_ids = iter(range(1, sys.maxsize))  # unlike a count, it can be pickled
            return model._agent_ids


class MarketAgent(mesa.Agent):
    model: MarketView
    _ids = _Counters()
