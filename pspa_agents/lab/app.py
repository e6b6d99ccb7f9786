"""The lab's web application. Only its own page calls these routes, so they may change."""

import asyncio
import json
import secrets
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, NonNegativeInt, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from pspa_agents.errors import InputError
from pspa_agents.lab.choice import (
    Agents,
    Choice,
    agent_named,
    first_choice,
    offered,
    switches_of,
    under_rule,
)
from pspa_agents.lab.downloads import DOWNLOADS, WAVE_PICTURES
from pspa_agents.lab.fields import page_fields
from pspa_agents.lab.guard import Guard
from pspa_agents.lab.preview import preview
from pspa_agents.lab.runs import Reply
from pspa_agents.lab.session import Session
from pspa_agents.lab.sketch import Sketch, scenario_of, sketch_of, toml_of
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import OPTIMAL_RULE, RULES
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.formats.toml import scenario_to_toml
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.load import bundled_names, lesson_names, load_scenario, load_upload
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.player.page import STYLES, page
from pspa_agents.views.web import read_body

MOST_TABS = 16
MOST_UPLOAD_BYTES = 8_000_000
_MOST_MESSAGE_BYTES = 10_000
_MOST_FAULTS = 20
_STATIC = Path(__file__).with_name("static")

_Model = TypeVar("_Model", bound=BaseModel)


class _Opening(BaseModel):
    name: str


class _Stepping(BaseModel):
    many: bool = False


class _Looking(BaseModel):
    period: NonNegativeInt
    since: NonNegativeInt = 0


class _Editing(BaseModel):
    sketch: Sketch
    choice: Choice

    def scenario(self) -> Scenario:
        return scenario_of(self.sketch, self.choice.settings.get("flow"))


@dataclass
class _Tab:
    agents: Agents
    rules: tuple[str, ...]  # those last chosen
    session: Session | None = None
    # A tab's requests take turns. Other tabs do not wait for it.
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    def start(self, scenario: Scenario, choice: Choice) -> Reply:
        session = Session(scenario, choice, self.agents)
        reply = session.opening()
        self.session = session
        if not scenario.lesson:
            self.rules = session.choice.rules
        return reply

    def open(self, scenario: Scenario) -> Reply:
        return self.start(scenario, first_choice(scenario, self.rules))

    @property
    def live(self) -> Session:
        if self.session is None:
            raise InputError("open a scenario first")
        return self.session


# By route: the message that it reads, if any, and what a tab does with that.
_ACTIONS: dict[str, tuple[type[BaseModel] | None, Callable[[_Tab, Any], Reply | bytes]]] = {
    "restart": (Choice, lambda tab, choice: tab.start(tab.live.scenario, choice)),
    "step": (_Stepping, lambda tab, stepping: tab.live.step(stepping.many)),
    "hour": (_Looking, lambda tab, look: tab.live.hour(look.period, look.since)),
    "shock": (Event, lambda tab, event: tab.live.shock(event)),
    "front": (None, lambda tab, _: tab.live.front()),
    "sketch": (None, lambda tab, _: sketch_of(tab.live.scenario)),
    "preview": (_Editing, lambda tab, edit: preview(edit.sketch, edit.choice, tab.agents)),
    "build": (_Editing, lambda tab, edit: tab.start(edit.scenario(), edit.choice)),
    "toml": (_Editing, lambda tab, edit: _toml(edit, tab.agents).encode()),
}


class _Lab:
    def __init__(self, first: Scenario | None, own: type[BusAgent] | None) -> None:
        self._first = first
        self._agents = offered(own)
        self._first_rules = (own.__name__,) if own else ()
        self._known = (*bundled_names(), *lesson_names())
        # The page knows a file from the command line as "", and never by its path.
        self._first_name = first and (first.source if first.source in self._known else "")
        self._tabs: OrderedDict[str, _Tab] = OrderedDict()

    def page(self, request: Request) -> Response:
        return HTMLResponse(self._page)

    @cached_property
    def _page(self) -> str:
        own = (
            [["", self._first.name or "Your grid"]] if self._first and not self._first_name else []
        )
        lessons = {name: load_scenario(name).lesson or Lesson() for name in lesson_names()}
        data = page_fields() | {
            "scenarios": own + [[name, name] for name in bundled_names()],
            "lessons": [[name, one.title, one.question] for name, one in lessons.items()],
            "first": self._first_name,
            "rules": list(self._agents),
            "rule_titles": {name: find_rule(name).title for name in RULES},
            "optimal_rule": OPTIMAL_RULE,
            "switches": {rule: switches_of(agent) for rule, agent in self._agents.items()},
            "most_upload_bytes": MOST_UPLOAD_BYTES,
        }
        styles = [*STYLES, *(_STATIC / f"{name}.css" for name in ("lab", "lessons", "editor"))]
        return page("Market lab", _STATIC / "lab.js", styles, data, "'self'")

    async def new_tab(self, request: Request) -> Response:
        token = secrets.token_urlsafe(16)
        self._tabs[token] = _Tab(self._agents, self._first_rules)
        if len(self._tabs) > MOST_TABS:
            self._tabs.popitem(last=False)
        return JSONResponse({"tab": token})

    async def close(self, request: Request) -> Response:
        self._tabs.pop(request.path_params["tab"], None)
        return Response(status_code=204)

    async def open(self, request: Request) -> Response:
        name = (await _message(request, _Opening)).name
        if name not in self._known and (name or not self._first):
            raise InputError(f"there is no bundled scenario {name!r}")
        return await self._in_turn(request, lambda tab: tab.open(self._scenario(name)))

    def _scenario(self, name: str) -> Scenario:
        """The first is as the command line left it, which may be under another rule."""
        return (
            self._first if self._first and name in ("", self._first_name) else load_scenario(name)
        )

    async def upload(self, request: Request) -> Response:
        name, data = request.query_params.get("name", ""), await _body(request, MOST_UPLOAD_BYTES)
        return await self._in_turn(request, lambda tab: tab.open(load_upload(name, data)))

    async def act(self, name: str, request: Request) -> Response:
        kind, action = _ACTIONS[name]
        message = kind and await _message(request, kind)
        return await self._in_turn(request, lambda tab: action(tab, message))

    async def download(self, request: Request) -> Response:
        pane, kind = request.path_params["pane"], request.path_params["kind"]
        if draw := WAVE_PICTURES.get(kind):
            return await self._in_turn(request, lambda tab: draw(tab.live.wave(pane)))
        if (make := DOWNLOADS.get(kind)) is None:
            raise HTTPException(404, "there is no such download")
        return await self._in_turn(request, lambda tab: make(tab.live.result(pane)))

    async def _in_turn(self, request: Request, act: Callable[[_Tab], Reply | bytes]) -> Response:
        token = request.path_params["tab"]
        tab = self._tabs.get(token)
        if tab is None:
            raise HTTPException(404, "the lab no longer holds this tab's run; reload the page")
        self._tabs.move_to_end(token)

        def respond() -> Response:
            reply = act(tab)
            if isinstance(reply, bytes):
                return Response(reply, media_type="application/octet-stream")
            return _json(reply)

        async with tab.turn:
            return await run_in_threadpool(respond)


def _toml(edit: _Editing, agents: Agents) -> str:
    """With the controls as its settings. A half-built grid is handed out too, as it stands."""
    try:
        scenario = edit.scenario()
        agent = agent_named(edit.choice.rules[0], agents)
        return scenario_to_toml(under_rule(edit.choice.applied(scenario, agent), agent.rule))
    except InputError:
        return toml_of(edit.sketch)


def _json(reply: Reply, status: int = 200) -> Response:
    """In ASCII, which holds even a name that is not valid Unicode."""
    text = json.dumps(reply, separators=(",", ":"), allow_nan=False)
    return Response(text, status, media_type="application/json")


async def _body(request: Request, most_bytes: int) -> bytes:
    return await read_body(request, most_bytes, "that is above the lab's limit of")


async def _message(request: Request, kind: type[_Model]) -> _Model:
    most_bytes = MOST_UPLOAD_BYTES if kind is _Editing else _MOST_MESSAGE_BYTES
    try:
        return kind.model_validate_json(await _body(request, most_bytes))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([*map(str, problem["loc"][:1]), cause])) from None


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    if isinstance(error, InputError):
        more = len(error.faults) - _MOST_FAULTS
        lines = [*map(str, error.faults)]
        if more > 1:  # The last may hold an example of what to write.
            lines[_MOST_FAULTS - 1 : -1] = [f"… and {more} more"]
        return _json({"error": "\n".join(lines)}, 400)
    return _json({"error": "the lab met a fault of its own; its terminal has the details"}, 500)


def make_app(
    first: Scenario | None, host: str = "127.0.0.1", own: type[BusAgent] | None = None
) -> Starlette:
    """A lab that opens on `first` or else on the lessons, for a server that listens on `host`.

    `own` is a user's agent, to offer beside the rules. No request can name another.
    """
    lab = _Lab(first, own)
    posts: dict[str, Any] = {
        "/tabs": lab.new_tab,
        **{f"/tabs/{{tab}}/{act.__name__}": act for act in (lab.open, lab.upload, lab.close)},
        **{f"/tabs/{{tab}}/{name}": partial(lab.act, name) for name in _ACTIONS},
        "/tabs/{tab}/{pane:int}/{kind}": lab.download,
    }
    routes = [Route(path, endpoint, methods=["POST"]) for path, endpoint in posts.items()]
    return Starlette(
        routes=[Route("/", lab.page), *routes],
        middleware=[Middleware(Guard, host=host)],
        exception_handlers=dict.fromkeys((InputError, HTTPException, Exception), _refuse),
    )
