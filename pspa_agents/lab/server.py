"""Serves the lab on a socket."""

from pspa_agents.lab.app import make_app
from pspa_agents.market.bus import BusAgent
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.server import Server


class LabServer(Server):
    def __init__(
        self,
        first: Scenario | None,
        host: str = "127.0.0.1",
        port: int = 0,
        own: type[BusAgent] | None = None,
    ) -> None:
        super().__init__(make_app(first, host, own), host, port)
