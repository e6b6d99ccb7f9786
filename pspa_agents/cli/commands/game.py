import contextlib
import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.source import Source
from pspa_agents.cli.status import warn

if TYPE_CHECKING:
    from pspa_agents.game.game import Game
    from pspa_agents.game.server import GameServer

EXAMPLES = [
    "pspa game game-one-price --file class.db --host 0.0.0.0",
    "pspa game game-loop --file alone.db --strategy best-markup",
    "pspa game --file class.db",
]
_CASE_HELP = "The scenario, such as game-one-price. Leave it out to resume the game in --file."
_PORT_HELP = "The port to listen on, where 0 takes the game's last one, or else a free one."
_HOST_HELP = "The address to listen on. 127.0.0.1 admits this machine only, and 0.0.0.0 the room."
_URL_HELP = "The address at which phones reach the game through a proxy or a tunnel."


@dataclass(frozen=True)
class _Settings(Source):
    case: str = ""  # The command has its own CASE, which may be left out.


@takes("strategy rule flow line_limits emission_price payment price_cap seed more")
def command(
    case: Annotated[str | None, typer.Argument(metavar="CASE", help=_CASE_HELP)] = None,
    *,
    file: Annotated[
        str, option("The game's file. If it holds a game, that game resumes.", "FILE", "--file")
    ] = "game.db",
    host: Annotated[str, option(_HOST_HELP, "ADDRESS")] = "127.0.0.1",
    port: Annotated[int, option(_PORT_HELP, "N", min=0, max=65535)] = 0,
    public_url: Annotated[str | None, option(_URL_HELP, "URL")] = None,
    browser: Annotated[bool, option("Open the host's page, which is the default.")] = True,
    as_json: Annotated[
        bool, option("Print one line of JSON: url, code and host_token.", None, "--json")
    ] = False,
    source: _Settings,
) -> None:
    """Let a class play the market: teams bid for their plants from their phones.

    A strategy plays each seat that no team has taken.
    """
    from pspa_agents.game.game import Game
    from pspa_agents.game.server import GameServer, checked_url
    from pspa_agents.game.terms import game_scenario

    public_url = checked_url(public_url) if public_url else ""
    source, scenario = replace(source, case=case or file), None
    if case is None:
        source.refuse_changes("a game that has begun")
    else:
        scenario, warnings = game_scenario(source.scenario, source.strategies, **source.settings)
        warn(warnings)
    with contextlib.closing(Game(file, scenario)) as game:
        server = GameServer(game, host, port, public_url)
        host_page = f"{server.url}host#{server.host_token}"
        if as_json:
            told = {"url": server.public_url, "code": game.room.code}
            typer.echo(
                json.dumps(told | {"host_token": server.host_token, "local_url": server.url})
            )
        else:
            _describe(game, server, host_page, file)
        server.serve_until_interrupted(host_page if browser else None)


def _describe(game: "Game", server: "GameServer", host_page: str, file: str) -> None:
    from urllib.parse import urlsplit

    from pspa_agents.lab.guard import is_loopback

    if game.rounds or game.room.teams:
        played = f"{len(game.room.seated)} team(s) and {len(game.cleared_rounds)} cleared round(s)"
        typer.echo(f"The game in {file} resumes, with {played}.")
    typer.echo(f"Teams join at {server.public_url} with the code {game.room.code}")
    typer.echo(f"The host's page, to be kept secret: {host_page}")
    if is_loopback(urlsplit(server.public_url).hostname or ""):
        typer.echo("Only this machine can reach that address. To open the game to the room, add")
        typer.echo("--host 0.0.0.0, or put it behind a proxy or a tunnel and add --public-url.")
    typer.echo(f"Ctrl+C stops the game, and {file} keeps it.")
