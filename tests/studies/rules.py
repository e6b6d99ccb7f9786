"""Users' rules for the tests, in a module that worker processes can import."""

import os

from pspa_agents import PoolBus


class Markup(PoolBus):
    def ask(self, unit, incremental):
        return incremental * (1.2 if unit.id == 1 else 1.0)


class Faulty(PoolBus):
    def ask(self, unit, incremental):
        return incremental / (self.model.settings.w - 0.5) ** 2


class Fatal(PoolBus):
    def ask(self, unit, incremental):
        if self.model.settings.w == 0.5:
            os._exit(1)
        return incremental
