"""Serves a web application, the lab or the game, on a socket."""

import logging
import socket
import threading
import webbrowser
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from pspa_agents.day.solver import large_solves_apart
from pspa_agents.errors import Fault, InputError

_HEADERS = (
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", "frame-ancestors 'none'"),
    ("X-Content-Type-Options", "nosniff"),
)


class Server:
    """Listens from the moment that it is made, so `url` can be opened before `serve` is called."""

    own_headers: tuple[tuple[str, str], ...] = ()  # Every reply has these too.

    def __init__(self, app: ASGIApp, host: str = "127.0.0.1", port: int = 0) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError, UnicodeError) as error:
            cause = f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}"
            raise InputError(Fault(cause, hint="without --port, a free one is chosen")) from None
        # Otherwise the body of a reply waits some 40 ms for its head to be acknowledged.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = self._socket.getsockname()[1]
        name = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{self.port}/"
        config = uvicorn.Config(
            app,
            headers=[*_HEADERS, *self.own_headers],
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_keep_alive=75,  # longer than a proxy's, which must not meet a closing link
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def serve(self) -> None:
        """Until `stop` or Ctrl+C."""
        log = logging.getLogger("uvicorn.error")
        log.addFilter(self._is_news)
        try:
            with self._socket, large_solves_apart():
                self._server.run([self._socket])
        finally:
            log.removeFilter(self._is_news)

    def serve_until_interrupted(self, page: str | None) -> None:
        """For a command: open `page` in a browser, if there is one, and end quietly on Ctrl+C."""
        if page:
            # A browser that runs in the terminal would otherwise hold up the server.
            threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            self.serve()

    def _is_news(self, record: logging.LogRecord) -> bool:
        """A request that is broken off because the user stops the server is no fault."""
        return not self._server.should_exit

    def stop(self) -> None:
        self._server.should_exit = True
