"""A large class on loopback, and the lessons of the bundled games."""

import asyncio
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from benchmarks.timing import ms, print_table
from pspa_agents.game.game import Game
from pspa_agents.game.tables import tables_of
from pspa_agents.game.terms import game_scenario

GAMES = ("game-one-price", "game-loop", "game-carbon")
_TEAMS, _ROUNDS, _BIDDING_S = 300, 3, 5
_MOST_POLLS = 60  # by each team, which bounds the run


class _Phone:
    """One connection that is kept open, as a browser's is."""

    def __init__(self, url: str, token: str, times_s: list[float]) -> None:
        self.token, self._url, self._times_s = token, urlsplit(url), times_s
        self._streams: Any = None
        self._turn = asyncio.Lock()

    async def ask(self, route: str, body: Any = None) -> Any:
        """Any reply but a success ends the benchmark."""
        start, text = time.perf_counter(), "" if body is None else json.dumps(body)
        async with self._turn:
            if self._streams is None or self._streams[0].at_eof():
                self._streams = await asyncio.open_connection(self._url.hostname, self._url.port)
            reader, writer = self._streams
            head = f"{'POST' if text else 'GET'} /api/{route} HTTP/1.1\r\nHost: {self._url.netloc}"
            head += f"\r\nAuthorization: Bearer {self.token}\r\nContent-Length: {len(text)}"
            writer.write(f"{head}\r\n\r\n{text}".encode())
            answer = (await reader.readuntil(b"\r\n\r\n")).lower()
            content = await reader.readexactly(int(answer.split(b"content-length:")[1].split()[0]))
        self._times_s.append(time.perf_counter() - start)
        assert answer.split()[1] == b"200", content
        return json.loads(content)

    async def poll(self, until: asyncio.Event) -> None:
        version, start = "", time.monotonic() + random.random()
        for k in range(_MOST_POLLS):
            await asyncio.sleep(start + k - time.monotonic())
            if until.is_set():
                return
            version = (await self.ask(f"state?version={version}"))["version"]

    async def bid(self, number: int, units: list[Any]) -> None:
        await asyncio.sleep(random.uniform(0, _BIDDING_S - 0.5))
        bids = [
            {"unit": u["id"], "price": round(u["cost"] * random.uniform(1, 2), 1)} for u in units
        ]
        await self.ask("bids", {"round": number, "bids": bids})


async def _play(told: dict[str, str]) -> list[str]:
    times_s: list[float] = []
    host, clears_s, done = _Phone(told["url"], told["host_token"], []), [], asyncio.Event()
    phones, units = [_Phone(told["url"], "", times_s) for _ in range(_TEAMS)], []
    for k, phone in enumerate(phones):
        phone.token = (await phone.ask("join", {"code": told["code"], "name": f"T{k}"}))["token"]
        units.append((await phone.ask("state"))["units"])
    times_s.clear()
    screens = [_Phone(told["url"], told["host_token"], times_s) for _ in ("host", "projector")]
    polling = asyncio.gather(*(each.poll(done) for each in (*phones, *screens)))
    for number in range(1, _ROUNDS + 1):
        await host.ask("open", {"seconds": 60})
        await asyncio.gather(*(p.bid(number, own) for p, own in zip(phones, units, strict=True)))
        start = time.perf_counter()
        await host.ask("clear", {})
        clears_s.append(time.perf_counter() - start)
        await asyncio.sleep(1.5)  # in which every phone fetches its result
    done.set()
    await polling
    return [f"{len(times_s):,}", *map(ms, np.percentile(times_s, [50, 95, 100])), ms(max(clears_s))]


def _class_rows() -> Iterator[list[str]]:
    for name in GAMES[:2]:
        with tempfile.TemporaryDirectory() as folder:
            words = ["game", name, "--file", f"{folder}/class.db", "--no-browser", "--json"]
            command = [sys.executable, "-m", "pspa_agents", *words]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
                try:
                    assert server.stdout is not None
                    yield [name, *asyncio.run(_play(json.loads(server.stdout.readline())))]
                finally:
                    server.terminate()


def _lesson_rows() -> Iterator[list[str]]:
    for name in GAMES:
        for strategy in ("truthful", "best-markup", "best-quantity"):
            with tempfile.TemporaryDirectory() as folder:
                case, _ = game_scenario(name, strategy)
                with closing(Game(Path(folder, "class.db"), case)) as game:
                    for _ in range(8):
                        game.open()
                        game.clear()
                    prices = tables_of(game)["rounds"].price
            yield [f"{name}, `{strategy}`", *(f"{price:.0f}" for price in prices)]


def main() -> None:
    random.seed(0)
    title = f"{_TEAMS} teams poll each second, and bid within {_BIDDING_S} s in {_ROUNDS} rounds"
    headings = ["Game", "Replies", "Median", "95%", "Slowest", "Slowest clearing"]
    print_table(title, headings, _class_rows())
    headings = ["Game and strategy", *map(str, range(1, 9))]
    print_table("The mean price in each round, with no teams", headings, _lesson_rows())
