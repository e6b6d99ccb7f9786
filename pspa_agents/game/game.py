"""A game's rounds: the host opens one, teams bid, and every copy of the market clears."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms import roster
from pspa_agents.firms.exchange import Exchange
from pspa_agents.firms.rounds import Round
from pspa_agents.game.bids import Bid, checked_bids, offer_of, standing_bids
from pspa_agents.game.outcome import Outcome
from pspa_agents.game.refusal import Refusal
from pspa_agents.game.room import Room, Team, new_code
from pspa_agents.game.seats import MarketCopy
from pspa_agents.game.store import Row, Store
from pspa_agents.game.terms import Variants, exchange_of_round
from pspa_agents.saved.hour import spelt_out
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario

Outcomes = dict[int, Outcome]  # by the copy of the market, from 0


@dataclass(eq=False)
class GameRound:
    """A round that has been opened, or the next one."""

    number: int
    variants: Variants
    exchange: Exchange
    news: list[str]  # the scenario's events that begin with it
    bids: dict[int, list[Bid]] = field(default_factory=dict)  # by team
    outcomes: Outcomes = field(default_factory=dict)  # empty until it is cleared
    revealed: bool = False


class Game:
    """A game and its file. Every change is in the file before it is made here.

    With a file that holds a game, it resumes. `case` comes from `game_scenario`, and must then be
    None or the same. A method that raises a Refusal or an InputError has changed nothing.
    """

    def __init__(self, file: str | os.PathLike[str], case: Scenario | None = None) -> None:
        if case is None and not os.path.exists(os.path.expanduser(file)):
            raise InputError(
                Fault("no such file", os.fspath(file), hint="name a CASE to start a game")
            )
        self._store = Store(file)
        self._copies: dict[int, MarketCopy] = {}
        self.rounds: list[GameRound] = []
        self.is_closing = False  # Bids are refused, and the markets are being cleared.
        self.deadline: float | None = None  # of the open round, by `time.time`
        try:
            self._start(case)
        except BaseException as error:
            self._store.close()
            if isinstance(
                error, LookupError | TypeError | ValueError | AttributeError
            ) and not isinstance(error, InputError):
                raise InputError(
                    Fault(f"is damaged: {str(error)[:100]}", self._store.file)
                ) from None
            raise

    @property
    def open_round(self) -> GameRound | None:
        """The round that has been opened and not yet cleared."""
        return self.rounds[-1] if self.rounds and not self.rounds[-1].outcomes else None

    @property
    def cleared_rounds(self) -> list[GameRound]:
        return self.rounds[:-1] if self.open_round else self.rounds

    @property
    def coming(self) -> GameRound:
        """The open round, or else the next."""
        return self.open_round or self._next

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline is None else max(self.deadline - time.time(), 0.0)

    @property
    def takes_bids(self) -> bool:
        return bool(self.open_round) and not self.is_closing and self.seconds_left != 0

    def place_of(self, team: Team) -> tuple[int, int]:
        """Its copy of the market, and its firm."""
        return divmod(team.seat, len(self.entries))

    def standing(self, team: Team) -> list[Bid]:
        """The bids that count if the team sends no more."""
        own = {self.case.units[i].id for i in self.entries[self.place_of(team)[1]].units}
        bids = standing_bids(played.bids.get(team.id, []) for played in self.rounds)
        return [bid for bid in bids if bid["unit"] in own]

    def set_option(self, name: str, value: Any) -> None:
        """Keep one of the `options`."""
        self._store.write(("settings", name, value))
        self.options[name] = value

    def vary(self, variants: Variants) -> None:
        """Set the variants of the next round, and of those after it."""
        if self.open_round:
            raise Refusal(
                "Variants change between rounds. Clear this one first.", HTTPStatus.CONFLICT
            )
        upcoming = self._prepared(len(self.rounds) + 1, variants)
        self.set_option("variants", variants.model_dump())
        self._next = upcoming

    def open(self, seconds: float | None = None) -> None:
        """Open the next round. Without `seconds`, it stays open until it is cleared."""
        if self.open_round:
            raise Refusal(f"Round {len(self.rounds)} is still open.", HTTPStatus.CONFLICT)
        opened = self._next
        if opened.exchange.truthful is None:
            why = opened.exchange.result(None).message
            text = f"Round {opened.number} has no solution even at true costs. {why}"
            raise Refusal(f"{text} Change a variant, or add a shock.", HTTPStatus.CONFLICT)
        following = self._prepared(opened.number + 1, opened.variants)
        self._store.write(_row_of(opened, False))
        self.rounds.append(opened)
        self._next, self.deadline = following, seconds and time.time() + seconds

    def extend(self, seconds: float) -> None:
        """Give the open round more time, or a timer if it has none."""
        self._check_open()
        self.deadline = time.time() + (self.seconds_left or 0.0) + seconds

    def bid(self, team: Team, number: object, sent: object) -> list[Bid]:
        """Accept a team's bids, in place of any that it has sent in this round."""
        if type(number) is not int:
            raise Refusal('"round" must be the number of the open round.')
        now = self.coming
        if not self.takes_bids or number != now.number:
            state = f"Round {now.number} is open." if self.takes_bids else "No round is open now."
            raise Refusal(f"Round {number} takes no bids. {state}", HTTPStatus.CONFLICT)
        bids = checked_bids(sent, now.exchange, self.entries[self.place_of(team)[1]].units)
        self._store.write(("bids", now.number, team.id, bids))
        now.bids[team.id] = bids
        return bids

    def close_bidding(self) -> Callable[[], Outcomes]:
        """Refuse further bids. Returns the work of clearing, which another thread may do.

        Pass what that returns to `finish`, or call `reopen` if it fails.
        """
        now, n_firms, seated = self._check_open(), len(self.entries), self.room.seated
        teams = {
            copy: [seated.get(copy * n_firms + firm) for firm in range(n_firms)]
            for copy in sorted({seat // n_firms for seat in seated} or {0})
        }
        given = {
            team.id: offer_of(self.standing(team), now.exchange, self.entries[seat % n_firms].units)
            for seat, team in seated.items()
        }
        self.is_closing = True

        def clear_copy(copy: int) -> Outcome:
            ids, market = [team.id if team else None for team in teams[copy]], self._copy(copy, now)
            offers = market.collect(now.exchange, now.number, [given.get(id or 0) for id in ids])
            sent = [id in now.bids for id in ids]
            outcome = Outcome(now.exchange, ids, sent, offers, now.exchange.clear(offers))
            market.pay(outcome.cleared)
            _ = outcome.seats  # worked out here, so that no phone waits for it
            return outcome

        return lambda: {copy: clear_copy(copy) for copy in teams}

    def finish(self, outcomes: Outcomes) -> None:
        """Store all the outcomes at once, so that a round is paid either once or not at all."""
        now, revealed = self.rounds[-1], self.options["reveal_at_once"]
        rows = [("outcomes", now.number, copy, each.plain()) for copy, each in outcomes.items()]
        self._store.write(*rows, _row_of(now, revealed))
        now.outcomes, now.revealed = outcomes, revealed
        self.reopen()

    def reopen(self) -> None:
        """End the closing of a round. If it was not finished, it is open with no timer."""
        self.is_closing, self.deadline = False, None

    def clear(self) -> None:
        """Close the open round, clear every market, and pay."""
        work = self.close_bidding()
        try:
            self.finish(work())
        finally:
            self.reopen()

    def reveal(self, rounds: list[GameRound]) -> None:
        """Let everyone see the bids and costs of these cleared rounds."""
        self._store.write(*(_row_of(played, True) for played in rounds))
        for played in rounds:
            played.revealed = True

    def close(self) -> None:
        """Let go of the file."""
        self._store.close()

    def _check_open(self) -> GameRound:
        if self.open_round is None or self.is_closing:
            text = "The round is being cleared." if self.is_closing else "No round is open."
            raise Refusal(text, HTTPStatus.CONFLICT)
        return self.open_round

    def _prepared(self, number: int, variants: Variants) -> GameRound:
        news = [str(event) for event in self.case.events if event.round == number]
        return GameRound(number, variants, exchange_of_round(self.case, number, variants), news)

    def _copy(self, copy: int, now: GameRound) -> MarketCopy:
        if copy not in self._copies:
            self._copies[copy] = MarketCopy(self.entries, now.exchange, copy)
        return self._copies[copy]

    def _start(self, case: Scenario | None) -> None:
        store, stated = self._store, case and _stored_form(case)
        self.options: dict[str, Any] = dict(store.read("settings"))
        if not self.options:
            if stated is None:
                raise InputError(
                    Fault("holds no game", store.file, hint="name a CASE to start one")
                )
            self.options = {"scenario": stated, "code": new_code(), "variants": {}, "port": 0}
            self.options |= {"locked": False, "reveal_at_once": False}
            store.write(*(("settings", *pair) for pair in self.options.items()))
        self.case = Scenario.model_validate(self.options["scenario"])
        if stated and stated != _stored_form(self.case):
            cause = f"holds a game of another scenario, or with other settings ({self.case.name})"
            hint = "leave out CASE to resume it, or name a new file"
            raise InputError(Fault(cause, store.file, hint=hint))
        check_scenario(self.case.model_copy(update={"source": store.file}))
        self.entries = roster.entries(self.case, None)
        self.room = Room(store, self.options["code"])
        self._read_rounds()
        self._next = self._prepared(len(self.rounds) + 1, Variants(**self.options["variants"]))

    def _read_rounds(self) -> None:
        """Results are read, and never worked out again. An open round resumes with no timer."""
        for number, data in self._store.read("rounds"):
            played = self._prepared(number, Variants(**data["variants"]))
            played.exchange.truthful = Round.from_plain(data["truthful"], played.exchange.case)
            played.revealed = data["revealed"]
            self.rounds.append(played)
        for number, team, bids in self._store.read("bids"):
            self.rounds[number - 1].bids[team] = bids
        for number, copy, data in self._store.read("outcomes"):
            played = self.rounds[number - 1]
            outcome = played.outcomes[copy] = Outcome.from_plain(data, played.exchange)
            market, empty = self._copy(copy, played), [team is None for team in outcome.teams]
            market.recall(played.exchange, number, outcome.offers, empty)
            market.pay(outcome.cleared)


def _row_of(played: GameRound, revealed: bool) -> Row:
    assert played.exchange.truthful is not None
    data = {"variants": played.variants.model_dump(), "truthful": played.exchange.truthful.plain()}
    return "rounds", played.number, data | {"revealed": revealed}


def _stored_form(case: Scenario) -> dict[str, Any]:
    """Without the file's path, which may be spelt otherwise at the next start."""
    return spelt_out(case.model_copy(update={"source": "", "notes": ()}))
