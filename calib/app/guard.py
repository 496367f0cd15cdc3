"""Lets in only the browser that was given the token."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calib.app.uploads import LIMIT, TOO_LARGE

_HEADERS = {
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
_NO_TOKEN = "Open the whole address that 'calib app' printed. It is new at each start."


class Guard:
    """Checks every request and websocket before the app sees it."""

    def __init__(self, app: ASGIApp, token: str, port: int):
        self.app, self.token = app, token
        names = "127.0.0.1", "localhost"
        self.hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())
        # Browsers share cookies between ports, so two workbenches need two names.
        self.cookie = f"calib-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        invited = self._is_token(request.query_params.get("token"))
        if refusal := self._refusal(request, invited):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(refusal[1], refusal[0], _HEADERS)(scope, receive, send)

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if invited:
                    cookie = f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        return await self.app(scope, receive, marked)

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode())

    def _refusal(self, request: HTTPConnection, invited: bool) -> tuple[int, str] | None:
        headers, method = request.headers, request.scope.get("method")
        if (host := headers.get("host")) not in self.hosts:
            return 403, "The workbench answers only at 127.0.0.1."
        # Browsers leave Origin out only when they fetch.
        own = f"http://{host}"
        foreign = headers.get("origin", own if method in ("GET", "HEAD") else None) != own
        # A page on another port is of the same site, so its requests would carry the cookie.
        embedded = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or (embedded and not invited):
            return 403, "Other pages may not use the workbench."
        if not invited and not self._is_token(request.cookies.get(self.cookie)):
            return 403, _NO_TOKEN
        if "transfer-encoding" in headers:
            return 411, "An upload must state its length."
        if int(headers.get("content-length", 0)) > LIMIT:
            return 413, TOO_LARGE
        return None
