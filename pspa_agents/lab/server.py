"""Serves the lab on a socket."""

import socket

import uvicorn

from pspa_agents.errors import Fault, InputError
from pspa_agents.lab.app import make_app
from pspa_agents.market.bus import BusAgent
from pspa_agents.scenario.scenario import Scenario


class LabServer:
    """Listens from the moment that it is made, so `url` can be opened before `serve` is called."""

    def __init__(
        self,
        first: Scenario,
        host: str = "127.0.0.1",
        port: int = 0,
        own: type[BusAgent] | None = None,
    ) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError, UnicodeError) as error:
            cause = f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}"
            raise InputError(Fault(cause, hint="without --port, a free one is chosen")) from None
        name = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        name = f"[{name}]" if ":" in name else name
        self.url = f"http://{name}:{self._socket.getsockname()[1]}/"
        config = uvicorn.Config(
            make_app(first, host, own),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def serve(self) -> None:
        """Until `stop` or Ctrl+C."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
