"""Keeps web pages away from Prefect's API, which can run code.

Listening on loopback is not enough: any page in the user's browser can send requests there. A
browser does say truly where a request comes from and which name it was sent to, so:

- `Host` must be a name of loopback. Any other is a site whose name was pointed at 127.0.0.1.
- `Origin`, if there is one, must be this server. Programs send none.
- With no `Origin`, another site may link to a page, but not embed, frame or fetch it.
"""

import re
from collections.abc import Iterable

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_NAMES = ("127.0.0.1", "localhost", "[::1]")
# Any port, since a tunnel may give the server another.
_LOOPBACK_HOST = re.compile(f"(?:{'|'.join(map(re.escape, _NAMES))})(?P<port>:[0-9]+)?")
_ORIGIN = re.compile(r"https?://(?P<host>[^/*]+)")
_POLICY_VIOLATION = 1008


class SameOriginOnly:
    """ASGI middleware. `trusted_origins` are further addresses of the UI, as behind a proxy."""

    def __init__(self, app: ASGIApp, trusted_origins: Iterable[str] = ()) -> None:
        self._app = app
        # Only whole origins count, so that Prefect's default of "*" opens nothing.
        named = [_ORIGIN.fullmatch(origin.strip().lower()) for origin in trusted_origins]
        self._trusted_origins = {match[0] for match in named if match}
        self._trusted_hosts = {match["host"] for match in named if match}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or not (reason := self._refusal(Headers(scope=scope))):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":  # closing before the handshake answers 403
            await WebSocketClose(_POLICY_VIOLATION, reason)(scope, receive, send)
        else:
            await PlainTextResponse(reason, status_code=403)(scope, receive, send)

    def _refusal(self, headers: Headers) -> str | None:
        host = ",".join(headers.getlist("host")).lower()
        loopback = _LOOPBACK_HOST.fullmatch(host)
        if not (loopback or host in self._trusted_hosts):
            return "This server answers only to the names 127.0.0.1 and localhost."

        if "origin" in headers:
            same_origins = (
                {f"http://{name}{loopback['port'] or ''}" for name in _NAMES} if loopback else ()
            )
            origin = ",".join(headers.getlist("origin")).lower()
            is_allowed = origin in same_origins or origin in self._trusted_origins
        else:
            is_cross_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            is_allowed = not is_cross_site or headers.get("sec-fetch-dest") == "document"
        return None if is_allowed else "This server takes no request from another site's page."
