"""A game on loopback, a client for its routes, and a reverse proxy."""

import json
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from pspa_agents.game.game import Game
from pspa_agents.game.server import GameServer
from pspa_agents.game.terms import game_scenario


class Client:
    def __init__(self, url, token=None):
        self.url, self.token = url, token

    def send(self, route, body=None):
        """The status, and the content. With a body it posts."""
        parts = urlsplit(self.url)
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        with closing(HTTPConnection(parts.netloc, timeout=60)) as connection:
            method = "GET" if body is None else "POST"
            connection.request(method, f"{parts.path}api/{route}", data, headers)
            response = connection.getresponse()
            content = response.read()
        is_json = response.getheader("Content-Type") == "application/json"
        return response.status, json.loads(content) if is_json else content

    def get(self, route):
        status, answer = self.send(route)
        assert status == 200, answer
        return answer

    def post(self, route, **body):
        status, answer = self.send(route, body)
        assert status == 200, answer
        return answer

    def join(self, name):
        """A new team's client. Only the host knows the code."""
        answer = Client(self.url).post("join", code=self.get("about")["code"], name=name)
        team = Client(self.url, answer["token"])
        team.pin = answer["pin"]
        return team

    def bid(self, *prices):
        """One price for each of its units, in the open round."""
        state = self.get("state")
        bids = [{"unit": u["id"], "price": p} for u, p in zip(state["units"], prices, strict=True)]
        return self.post("bids", round=state["round"], bids=bids)


def new_game(file, case, strategies=None, **settings):
    return closing(Game(file, game_scenario(case, strategies, **settings)[0]))


@contextmanager
def hosting(file, case, public_url="", **settings):
    """Gives the host's client."""
    with new_game(file, case, **settings) as game:
        server = GameServer(game, public_url=public_url)
        thread = threading.Thread(target=server.serve)
        thread.start()
        try:
            yield Client(server.url, server.host_token)
        finally:
            server.stop()
            thread.join()


class _Forwarder(BaseHTTPRequestHandler):
    def do_GET(self):
        if not self.path.startswith(self.server.prefix):
            return self.send_error(404)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = f"/{self.path.removeprefix(self.server.prefix)}"
        with closing(HTTPConnection(urlsplit(self.server.target).netloc)) as connection:
            connection.request(self.command, path, body, dict(self.headers))
            response = connection.getresponse()
            self.send_response_only(response.status)
            for header in response.getheaders():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(response.read())

    do_POST = do_GET


@contextmanager
def proxy(prefix):
    """Passes on what is under `prefix` to its `target`, without the prefix."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Forwarder) as server:
        server.prefix, server.url = prefix, f"http://127.0.0.1:{server.server_port}{prefix}"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def serve_until_killed(file, case, pipe):
    """For a process of its own. It sends its address and the host's token."""
    with new_game(file, case) as game:
        server = GameServer(game)
        pipe.send((server.url, server.host_token))
        server.serve()
