"""Mesa's data collector for a market, which `batch_run` and SolaraViz read."""

from collections.abc import Callable, Iterable
from itertools import repeat
from operator import attrgetter
from typing import Any

import mesa

from pspa_agents.market.bus import BusAgent
from pspa_agents.market.record.recorder import WELFARE
from pspa_agents.scenario.scenario import Scenario

_COLLECTED = ("step", "objective", "cost_per_h", "emission_t_per_h", "loss_mw", "alpha", "verdict")
# Mesa's collector is too slow to follow every price of a larger grid. The trace has them all.
_MOST_COLLECTED_BUSES = 500


class _Collector(mesa.DataCollector):
    def _record_agenttype(self, model: mesa.Model, agent_type: type) -> Iterable[tuple]:
        """Mesa's own rows, a column at a time. Row by row they take as long as an auction."""
        rows = super()._record_agenttype(model, agent_type)
        agents = list(model.agents_by_type.get(agent_type, ()))
        if not agents:
            return rows
        step = next(iter(rows))[0]  # which Mesa's versions count in different ways
        reporters = [attrgetter("unique_id"), *self.agenttype_reporters[agent_type].values()]
        return zip(repeat(step), *(map(reporter, agents) for reporter in reporters))


def make_collector(
    case: Scenario,
    latest: Callable[[str], Any],
    is_solved: Callable[[], bool],
    followed: type[BusAgent] | None,
) -> mesa.DataCollector:
    """`latest` gives a figure of the last step. The buses of class `followed` report prices."""
    names = _COLLECTED + (WELFARE if case.demands else ())
    # Mesa turns a reporter that is a string into a closure, which cannot be pickled.
    prices = {"bus": attrgetter("id"), "price": attrgetter("price")}
    follows = followed and len(case.buses) <= _MOST_COLLECTED_BUSES
    return _Collector(
        model_reporters={name: [latest, [name]] for name in names} | {"solved": is_solved},
        agenttype_reporters={followed: prices} if follows else None,
    )
