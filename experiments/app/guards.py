"""Who may connect. A page's connection can run code, so it must be that of the user who started the app."""

import secrets
from typing import Any

from starlette.responses import PlainTextResponse

REFUSAL = "Open the whole address that `fishabm app` printed, with its token."


def only_with_token(app: Any, token: str) -> Any:
    """Any account on this machine can reach the port, so every path must begin with the token.

    A cookie would not do: a browser sends it to all ports of a host, and so to other accounts' servers.
    """

    def has_token(path: str) -> bool:
        first, _, _ = path.removeprefix("/").partition("/")
        return secrets.compare_digest(first.encode(), token.encode())

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or has_token(scope["path"]):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(REFUSAL, 403)(scope, receive, send)

    return guarded


def only_from_our_page(app: Any) -> Any:
    """A browser lets any site open a WebSocket to this machine, and Solara's would run code for it."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        if scope["type"] == "websocket" and headers.get(b"origin") != b"http://" + headers.get(b"host", b""):
            await send({"type": "websocket.close", "code": 1008})
        else:
            await app(scope, receive, send)

    return guarded
