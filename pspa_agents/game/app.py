"""The game's pages and routes. Only the event loop changes the game, so no two changes race."""

import asyncio
import zlib
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import segno
from pydantic import Field, StrictBool, StrictInt
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from pspa_agents.errors import InputError
from pspa_agents.game import pictures, web
from pspa_agents.game.game import Game, GameRound
from pspa_agents.game.outcome import Outcome
from pspa_agents.game.refusal import Refusal
from pspa_agents.game.room import HOST, Team
from pspa_agents.game.screens import Data, Screens
from pspa_agents.game.store import StoreError
from pspa_agents.game.tables import tables_of
from pspa_agents.game.terms import Variants, shock_choices
from pspa_agents.game.web import Body, checked
from pspa_agents.registry import RULES
from pspa_agents.views.player import html_of
from pspa_agents.views.player.page import STYLES, page
from pspa_agents.views.web import read_body, zipped

_STATIC = Path(__file__).with_name("static")
_PAGES = {"/": "phone", "/host": "host", "/projector": "projector"}
_TICK_S = 0.2  # how often a timer is looked at

Seconds = Annotated[float, Field(gt=0, le=1e6, strict=True)]
Handler = Callable[..., Awaitable[Any]]  # which gives data for JSON, or a whole response


class _Opening(Body):
    seconds: Seconds | None = None


class _Extension(Body):
    seconds: Seconds = 30


class _Revealing(Body):
    round: StrictInt | None = None  # by default, all that are cleared


class _Options(Body):
    locked: StrictBool | None = None
    reveal_at_once: StrictBool | None = None


class _TeamChange(Body):
    team: StrictInt
    action: Literal["rename", "remove", "readmit"]
    name: Any = None


class _Choice(Body):
    round: int
    market: int = 1
    rule: str | None = None


class GameApp:
    """An ASGI application. Set `public_url` to the address at which the phones reach it."""

    def __init__(self, game: Game) -> None:
        self.game, self.public_url = game, ""
        self._screens, self._brake = Screens(game), web.GuessBrake()
        self._solver = asyncio.Lock()  # Markets share their grids, so one trades at a time.
        self._timer: asyncio.Task[None] | None = None
        routes = [Route(path, _page(name), methods=["GET"]) for path, name in _PAGES.items()]
        for who, method, handlers in (
            ("anyone", "POST", [self.join]),
            ("member", "GET", [self.state]),
            ("team", "POST", [self.bids]),
            ("host", "POST", [self.open, self.extend, self.clear, self.variants, self.reveal]),
            ("host", "POST", [self.options, self.team]),
            ("host", "GET", [self.about, self.round, self.debrief, self.replay, self.tables]),
        ):
            routes += [
                Route(f"/api/{each.__name__}", self._endpoint(each, who), methods=[method])
                for each in handlers
            ]
        self._app = Starlette(routes=routes, exception_handlers={HTTPException: _turned_away})
        self._app.router.redirect_slashes = False  # A redirection would lose a proxy's prefix.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Some proxies take the prefix off the path, and some leave it on.
        prefix, path = urlsplit(self.public_url).path.rstrip("/"), scope["path"]
        if prefix and (path == prefix or path.startswith(f"{prefix}/")):
            scope = dict(scope, path=path.removeprefix(prefix) or "/")
        await self._app(scope, receive, send)

    async def join(self, fields: Data, address: str) -> Data:
        room = self.game.room
        await self._brake.check(address, room.is_code(fields.get("code")))
        if fields.get("pin") not in (None, ""):
            team, token = room.rejoin(fields.get("name"), fields["pin"])
            return {"token": token, "name": team.name}
        if self.game.options["locked"]:
            raise Refusal("The host has locked the game to new teams.", HTTPStatus.FORBIDDEN)
        team, token, pin = room.join(fields.get("name"))
        return {"token": token, "name": team.name, "pin": pin}

    async def state(self, fields: Data, team: Team | None) -> Data:
        """If the caller's `version` is the present one, only the timer is sent."""
        data = self._screens.of_team(team) if team else self._screens.of_host()
        version = f"{zlib.crc32(web.as_json(data).encode()):x}"
        brief = {"version": version, "seconds_left": self.game.seconds_left}
        return brief if fields.get("version") == version else data | brief

    async def bids(self, fields: Data, team: Team) -> Data:
        accepted = self.game.bid(team, fields.get("round"), fields.get("bids"))
        return {"round": fields["round"], "bids": accepted}

    async def open(self, fields: Data) -> Data:
        self.game.open(checked(_Opening, fields).seconds)
        return self._keep_time()

    async def extend(self, fields: Data) -> Data:
        self.game.extend(checked(_Extension, fields).seconds)
        return self._keep_time()

    async def clear(self, fields: Data) -> Data:
        work = self.game.close_bidding()
        try:
            async with self._solver:
                self.game.finish(await asyncio.to_thread(work))
        finally:
            self.game.reopen()
        return {"round": len(self.game.rounds)}

    async def variants(self, fields: Data) -> Data:
        """Change those that are named, and keep the others."""
        self.game.vary(checked(Variants, self.game.coming.variants.model_dump() | fields))
        return self.game.coming.variants.model_dump()

    async def reveal(self, fields: Data) -> Data:
        number = checked(_Revealing, fields).round
        self.game.reveal(self.game.cleared_rounds if number is None else [self._cleared(number)])
        return {}

    async def options(self, fields: Data) -> Data:
        for name, value in checked(_Options, fields).model_dump(exclude_none=True).items():
            self.game.set_option(name, value)
        return {}

    async def team(self, fields: Data) -> Data:
        change, room = checked(_TeamChange, fields), self.game.room
        if (team := room.teams.get(change.team)) is None:
            raise Refusal(f"There is no team {change.team}.", HTTPStatus.NOT_FOUND)
        if change.action == "readmit":
            return {"pin": room.readmit(team)}
        if change.action == "rename":
            room.rename(team, change.name)
        else:
            room.remove(team)
        return {}

    async def about(self, fields: Data) -> Data:
        """What does not change during the game."""
        game, url = self.game, self.public_url
        picture = segno.make(f"{url}#{game.room.code}", micro=False).svg_data_uri(
            border=2, omitsize=True, light="#fff"
        )
        told = game.case.model_dump(include={"name", "description"})
        told |= {"url": url, "code": game.room.code, "qr": picture, "n_firms": len(game.entries)}
        rules = sorted(RULES, key=lambda rule: rule != game.case.settings.rule)
        return told | {"rules": rules, "shocks": shock_choices(game.case)}

    async def round(self, fields: Data) -> Data:
        played, outcome = self._chosen(checked(_Choice, fields))
        async with self._solver:
            return await asyncio.to_thread(pictures.round_picture, self.game, played, outcome)

    async def debrief(self, fields: Data) -> Data:
        return pictures.debrief(self.game)

    async def replay(self, fields: Data) -> Response:
        """A round's offers in the player, traded again under any rule."""
        choice = checked(_Choice, fields)
        _, outcome = self._chosen(choice)
        if choice.rule not in (None, *RULES):
            raise Refusal(f"The rule must be one of {', '.join(RULES)}.")
        async with self._solver:
            text = await asyncio.to_thread(
                lambda: html_of(outcome.exchange.result(outcome.offers, choice.rule))
            )
        return HTMLResponse(text)

    async def tables(self, fields: Data) -> Response:
        archive = await asyncio.to_thread(zipped, tables_of(self.game))
        return Response(archive, media_type="application/zip")

    def _endpoint(self, handler: Handler, who: str) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            try:
                body = await read_body(request, web.MOST_BODY_BYTES, "The request is larger than")
                caller = self._caller(request, who)
                fields = (
                    web.fields_of(body) if request.method == "POST" else dict(request.query_params)
                )
                answer = await handler(fields, *caller)
            except Refusal as refusal:
                return web.reply({"error": str(refusal)}, refusal.status)
            except StoreError as error:
                text = f"Nothing was changed, since the game's file {error.faults[0].cause}."
                return web.reply({"error": text}, HTTPStatus.SERVICE_UNAVAILABLE)
            except InputError as error:
                return web.reply({"error": str(error)}, HTTPStatus.BAD_REQUEST)
            return answer if isinstance(answer, Response) else web.reply(answer)

        return endpoint

    def _caller(self, request: Request, who: str) -> tuple[Any, ...]:
        """What a route is told of its caller. Raises a Refusal unless the route is open to it."""
        if who == "anyone":
            return (request.client.host if request.client else "",)
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        holder = self.game.room.holder_of(token.strip()) if scheme.lower() == "bearer" else None
        if holder is None:
            text = "Join the game first, and send its token as Authorization: Bearer TOKEN."
            raise Refusal(text, HTTPStatus.UNAUTHORIZED)
        if who not in ("member", "host" if holder == HOST else "team"):
            raise Refusal(
                f"Only {'the host' if who == 'host' else 'a team'} may do that.",
                HTTPStatus.FORBIDDEN,
            )
        return () if who == "host" else (self.game.room.teams.get(holder),)

    def _cleared(self, number: int) -> GameRound:
        if not 1 <= number <= len(self.game.cleared_rounds):
            raise Refusal(f"Round {number} has not been cleared.", HTTPStatus.NOT_FOUND)
        return self.game.rounds[number - 1]

    def _chosen(self, choice: _Choice) -> tuple[GameRound, Outcome]:
        played = self._cleared(choice.round)
        if choice.market - 1 not in played.outcomes:
            raise Refusal(
                f"Round {choice.round} had no market {choice.market}.", HTTPStatus.NOT_FOUND
            )
        return played, played.outcomes[choice.market - 1]

    def _keep_time(self) -> Data:
        if self._timer is None or self._timer.done():
            self._timer = asyncio.create_task(self._clear_when_due())
        return {"round": len(self.game.rounds), "seconds_left": self.game.seconds_left}

    async def _clear_when_due(self) -> None:
        while self.game.deadline is not None:
            if self.game.seconds_left or self.game.is_closing:
                await asyncio.sleep(_TICK_S)
            else:
                await self.clear({})


def _page(name: str) -> Response:
    shared = STYLES if name == "projector" else STYLES[:1]
    styles = [*shared, _STATIC / "game.css", _STATIC / f"{name}.css"]
    script = _STATIC / f"{name}.js"
    return HTMLResponse(page("The electricity market game", script, styles, None, "'self'"))


async def _turned_away(request: Request, error: Any) -> Response:
    """For a request that has no route, or whose body cannot be read."""
    return web.reply({"error": f"{error.detail}."}, error.status_code)
