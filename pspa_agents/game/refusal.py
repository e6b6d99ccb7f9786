"""A request that the game does not accept."""

from http import HTTPStatus


class Refusal(Exception):
    """Its text is a whole sentence for whoever sent the request. The game is unchanged."""

    def __init__(self, text: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(text)
        self.status = status
