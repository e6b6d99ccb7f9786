"""Serves a game, and finds the address at which the room can reach it."""

import contextlib
import socket
import struct
import sys
from ipaddress import ip_address
from urllib.parse import urlsplit

from pspa_agents.errors import Fault, InputError
from pspa_agents.game.app import GameApp
from pspa_agents.game.game import Game
from pspa_agents.views.server import Server

_GET_ADDRESS = 0x8915  # Linux's SIOCGIFADDR


class GameServer(Server):
    """With port 0 it takes the port of the game's last start, so that phones find it again."""

    own_headers = (("Referrer-Policy", "no-referrer"),)

    def __init__(
        self, game: Game, host: str = "127.0.0.1", port: int = 0, public_url: str = ""
    ) -> None:
        app = GameApp(game)
        try:
            super().__init__(app, host, port or game.options["port"])
        except InputError:
            if port:
                raise
            super().__init__(app, host, 0)
        game.set_option("port", self.port)
        if not public_url and host in ("", "0.0.0.0") and (own := _own_address()):
            public_url = f"http://{own}:{self.port}/"
        self.public_url = app.public_url = public_url or self.url
        self.host_token = game.room.host_token()


def checked_url(text: str) -> str:
    """The value of `--public-url`, with a slash at its end."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(text)
        is_plain = (
            not (parts.query or parts.fragment) and len(text) < 500 and text.split() == [text]
        )
        if parts.scheme in ("http", "https") and parts.hostname and is_plain:
            return f"{text.rstrip('/')}/"
    hint = "give one such as https://example.org/game/"
    raise InputError(Fault(f"{text!r} is not a plain web address", place="--public-url", hint=hint))


def _own_address() -> str | None:
    """Of this machine on its network. Nothing is sent anywhere to find it."""
    found: list[str] = []
    if sys.platform == "linux":  # where the machine's name often stands for the loopback alone
        import fcntl

        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            for _, name in socket.if_nameindex():
                with contextlib.suppress(OSError):
                    answer = fcntl.ioctl(probe, _GET_ADDRESS, struct.pack("256s", name.encode()))
                    found.append(socket.inet_ntoa(answer[20:24]))
    else:
        with contextlib.suppress(OSError):
            found = socket.gethostbyname_ex(socket.gethostname())[2]
    usable = (a for a in found if not (ip_address(a).is_loopback or ip_address(a).is_link_local))
    return next(usable, None)
