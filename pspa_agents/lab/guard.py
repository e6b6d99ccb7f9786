"""Keeps other web sites away from the lab."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Guard:
    """Refuses a request that names another host, or that another site's page has sent."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self._app, self._host = app, host.lower()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope), scope["path"])
        app = JSONResponse({"error": refusal}, 403) if refusal else self._app
        await app(scope, receive, send)

    def _refusal(self, headers: Headers, path: str) -> str:
        host = headers.get("host", "")
        if not self._is_ours(host):
            return "the lab does not answer to this host name"
        own = f"http://{host}"
        # A link from elsewhere may lead to the page, but to nothing else.
        site = headers.get("sec-fetch-site", "none") if path != "/" else "none"
        if headers.get("origin", own) != own or site not in ("same-origin", "none"):
            return "the lab answers only its own page"
        return ""

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        # Only a name can be pointed at this machine by a stranger's DNS; an address cannot.
        shared = not is_loopback(self._host) and _address(name) is not None
        return is_loopback(name) or name == self._host or shared
