"""Puts a request into the form that the routes know: HEAD as GET, and the path under its prefix."""

from starlette.types import ASGIApp, Receive, Scope, Send


class Rewriting:
    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            scope = {**scope, "method": "GET"}  # the server keeps its own scope, and so leaves the body out
        if self._root and scope["type"] == "http":
            # One proxy passes the prefix on, another strips it, and a health check never had it.
            prefix = "" if scope["path"].startswith(f"{self._root}/") else self._root
            scope = {**scope, "root_path": self._root, "path": prefix + scope["path"]}
        await self._app(scope, receive, send)
