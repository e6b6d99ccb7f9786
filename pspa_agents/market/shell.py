"""What the Mesa models of an hour, a day and a repeated market share."""

from collections.abc import Iterable
from typing import Any

import mesa

from pspa_agents.scenario.scenario import Scenario


class ScenarioModel(mesa.Model):
    """A Mesa model that runs a scenario. Without `rng`, the setting `seed` seeds it."""

    # Mesa 3.5 keeps a scenario of its own kind here. Given one, SolaraViz would pass it back
    # on Reset, in place of ours. So this stays None, and ours is `case`.
    scenario = None

    def __init__(self, case: Scenario, rng: Any) -> None:
        super().__init__(rng=case.settings.seed if rng is None else rng)
        self.scenario = None

    def __repr__(self) -> str:
        state = f"step {self.step_number}, {'running' if self.running else 'stopped'}"
        return f"<{type(self).__name__} {self.case.name!r}, rule {self.rule}: {state}>"

    def _make_collector(self, names: Iterable[str], **more: Any) -> mesa.DataCollector:
        """A column for each of the latest step's figures, and one for whether it is a solution."""
        # Mesa turns a reporter that is a string into a closure, which cannot be pickled.
        figures = {name: [self._latest, [name]] for name in names}
        return mesa.DataCollector(figures | {"solved": self._is_solved}, **more)

    def _collect_if_stopped(self) -> None:
        """Only a model that cannot start has a row for step 0.

        With one in every run, Mesa 3.3's `batch_run` would report the last step but one.
        """
        if not self.running:
            self.datacollector.collect(self)

    def _latest(self, name: str) -> Any:
        return self.trace.steps[-1].summary[name]

    def _is_solved(self) -> bool:
        raise NotImplementedError
