"""Reading requests and writing replies, for the game's routes."""

import asyncio
import json
import time
from collections import deque
from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.responses import Response

from pspa_agents.game.refusal import Refusal

MOST_BODY_BYTES = 32_000
# A class mistypes the code a few times. More than this in a minute is taken for guessing.
_FREE_GUESSES, _GUESS_WINDOW_S, _GUESS_DELAY_S = 10, 60.0, 1.0
_MOST_REMEMBERED_GUESSES = 1000

Model = TypeVar("Model", bound=BaseModel)


class Body(BaseModel):
    """The fields of a request."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def reply(data: Any, status: int = HTTPStatus.OK) -> Response:
    return Response(as_json(data), status, media_type="application/json")


def as_json(data: Any) -> str:
    """A figure that does not exist, such as the mean price of no sales, becomes null."""
    try:
        return json.dumps(data, separators=(",", ":"), allow_nan=False)
    except ValueError:
        return as_json(json.loads(json.dumps(data), parse_constant=lambda _: None))


def fields_of(body: bytes) -> dict[str, Any]:
    """An empty body has no fields."""
    try:
        fields = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Refusal("The body must be a JSON object.")
    return fields


def checked(kind: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])[:40] if problem["loc"] else "The body"
        raise Refusal(f"{key}: {problem['msg']}.") from None


class GuessBrake:
    """Slows the guessing of the code. A class may share one address, so none is ever shut out."""

    def __init__(self) -> None:
        self._wrong: deque[tuple[float, str]] = deque(maxlen=_MOST_REMEMBERED_GUESSES)

    async def check(self, address: str, is_right: bool) -> None:
        """The right code waits too, so that a guesser learns nothing from the delay."""
        since = time.monotonic() - _GUESS_WINDOW_S
        n_wrong = sum(at > since and who == address for at, who in self._wrong)
        if not is_right:
            self._wrong.append((time.monotonic(), address))
        if is_guessing := n_wrong >= _FREE_GUESSES:
            await asyncio.sleep(_GUESS_DELAY_S)
        if not is_right:
            status = HTTPStatus.TOO_MANY_REQUESTS if is_guessing else HTTPStatus.FORBIDDEN
            raise Refusal("That is not the game's code. It is on the projector.", status)
