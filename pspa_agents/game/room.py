"""Who is in the game: teams, their seats, and the tokens and PINs that let them in."""

import hashlib
import secrets
import time
import unicodedata
from dataclasses import asdict, dataclass, replace
from http import HTTPStatus
from itertools import count
from math import ceil

from pspa_agents.game.refusal import Refusal
from pspa_agents.game.store import Row, Store

HOST = 0  # Teams are numbered from 1.
MOST_TEAMS = 2000
_LONGEST_NAME = 60
_MOST_PHONES = 20  # of one team. Beyond this, its oldest token stops working.
_CODE_LETTERS = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"  # none that looks like another
_FREE_PIN_TRIES = 3
_LONGEST_WAIT_S = 60


@dataclass(frozen=True)
class Team:
    """Seat s is firm s mod n, in copy s div n of the market, where there are n firms."""

    id: int
    name: str
    pin_hash: str
    seat: int
    removed: bool = False


def new_code() -> str:
    return "".join(secrets.choice(_CODE_LETTERS) for _ in range(6))


class Room:
    """Every change is in the file before it is made here."""

    def __init__(self, store: Store, code: str) -> None:
        self._store, self.code = store, code
        self.teams = {id: Team(id, **data) for id, data in store.read("teams")}
        self.removed = frozenset(id for id, team in self.teams.items() if team.removed)
        rows = sorted(store.read("tokens"), key=lambda row: row[1]["issued"])
        self._tokens: dict[str, int] = {digest: data["team"] for digest, data in rows}
        self._wrong_pins: dict[int, tuple[int, float]] = {}  # how many, and when to try again

    @property
    def seated(self) -> dict[int, Team]:
        """By seat, the teams that have not been removed."""
        return {team.seat: team for team in self.teams.values() if not team.removed}

    def holder_of(self, token: str) -> int | None:
        """A team's id, HOST, or None."""
        return self._tokens.get(_hashed(token))

    def is_code(self, text: object) -> bool:
        return isinstance(text, str) and secrets.compare_digest(
            _hashed("".join(text.split()).upper()), _hashed(self.code)
        )

    def host_token(self) -> str:
        """A new one, since the file has only hashes. Those of earlier starts go on working."""
        return self._issue(HOST)

    def join(self, name: object) -> tuple[Team, str, str]:
        """A new team in the first free seat, its token and its PIN."""
        if len(self.teams) >= MOST_TEAMS:
            raise Refusal(f"The game is full: it has {MOST_TEAMS:,} teams.", HTTPStatus.FORBIDDEN)
        id, pin = len(self.teams) + 1, _new_pin()
        team = Team(id, self._checked_name(name), self._pin_hash(id, pin), self._free_seat())
        return team, self._issue(id, team), pin

    def rejoin(self, name: object, pin: object) -> tuple[Team, str]:
        """A token for another phone. After a few wrong PINs, the team's next try must wait."""
        team = self._named(name)
        if team is None or team.removed:
            raise Refusal("No team of that name is in the game.", HTTPStatus.FORBIDDEN)
        n_wrong, again_at = self._wrong_pins.get(team.id, (0, 0.0))
        if (wait_s := again_at - time.monotonic()) > 0:
            text = f"Too many wrong PINs. Try again in {ceil(wait_s)} s, or ask the host."
            raise Refusal(text, HTTPStatus.TOO_MANY_REQUESTS)
        if not secrets.compare_digest(self._pin_hash(team.id, str(pin).strip()), team.pin_hash):
            wait_s = min(2 ** (n_wrong + 1), _LONGEST_WAIT_S) * (n_wrong + 1 >= _FREE_PIN_TRIES)
            self._wrong_pins[team.id] = n_wrong + 1, time.monotonic() + wait_s
            raise Refusal("That is not the team's PIN.", HTTPStatus.FORBIDDEN)
        self._wrong_pins.pop(team.id, None)
        return team, self._issue(team.id)

    def rename(self, team: Team, name: object) -> None:
        self._save(replace(team, name=self._checked_name(name, team)))

    def remove(self, team: Team) -> None:
        """Its phones are shut out, and its seat is free. Its results stay in the tables."""
        self._save(replace(team, removed=True), *self._tokens_of(team.id))

    def readmit(self, team: Team) -> str:
        """A new PIN, for a team that was removed or has lost its own."""
        pin = _new_pin()
        seat = self._free_seat() if team.removed and team.seat in self.seated else team.seat
        self._save(replace(team, removed=False, seat=seat, pin_hash=self._pin_hash(team.id, pin)))
        self._wrong_pins.pop(team.id, None)
        return pin

    def _issue(self, holder: int, new: Team | None = None) -> str:
        token = secrets.token_hex(16)
        row = "tokens", _hashed(token), {"team": holder, "issued": time.time()}
        self._save(new, *self._tokens_of(holder)[: 1 - _MOST_PHONES], added=row)
        self._tokens[_hashed(token)] = holder
        return token

    def _save(self, team: Team | None, *revoked: str, added: Row | None = None) -> None:
        rows: list[Row] = [("tokens", digest, None) for digest in revoked]
        if team:
            rows.append(("teams", team.id, {k: v for k, v in asdict(team).items() if k != "id"}))
        self._store.write(*rows, *filter(None, [added]))
        if team:
            self.teams[team.id] = team
            self.removed = self.removed | {team.id} if team.removed else self.removed - {team.id}
        for digest in revoked:
            del self._tokens[digest]

    def _tokens_of(self, holder: int) -> list[str]:
        return [digest for digest, id in self._tokens.items() if id == holder]

    def _free_seat(self) -> int:
        taken = self.seated
        return next(seat for seat in count() if seat not in taken)

    def _pin_hash(self, id: int, pin: str) -> str:
        return _hashed(f"{self.code} {id} {pin}")

    def _named(self, name: object) -> Team | None:
        wanted = _tidied(name).casefold()
        return next((team for team in self.teams.values() if team.name.casefold() == wanted), None)

    def _checked_name(self, name: object, owner: Team | None = None) -> str:
        tidy = _tidied(name)
        if not 1 <= len(tidy) <= _LONGEST_NAME:
            raise Refusal(f"A team needs a name of 1 to {_LONGEST_NAME} characters.")
        if self._named(tidy) not in (None, owner):
            text = "That name is taken. Choose another, or give the team's PIN if it is yours."
            raise Refusal(text, HTTPStatus.CONFLICT)
        return tidy


def _tidied(name: object) -> str:
    """Without control characters, and without those that hide or reverse the text around them."""
    text = unicodedata.normalize("NFC", name) if isinstance(name, str) else ""
    # Persian words and some emoji need the two joiners.
    kept = (
        c
        for c in text
        if c.isspace() or c in "\u200c\u200d" or unicodedata.category(c) not in ("Cc", "Cf", "Cs")
    )
    return " ".join("".join(kept).split()).strip("\u200c\u200d ")


def _new_pin() -> str:
    return f"{secrets.randbelow(10_000):04d}"


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
