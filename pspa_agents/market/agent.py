"""What all our agents share."""

from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import mesa


class _Counters(WeakKeyDictionary[Any, Any]):
    def __getitem__(self, model: Any) -> Any:
        return self.setdefault(model, count(1))


class MarketAgent(mesa.Agent):
    # Mesa 3.3 counts agents in a dict keyed by model, which keeps every model alive for ever.
    _ids = _Counters()
