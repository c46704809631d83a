"""The server of the review page and of the workspace.

Its address holds a secret, which is shown only to whoever starts it. So neither another user of the machine nor
another web page can reach it. It sets no cookie, since those are shared by all ports.
"""

import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from threading import Event, Thread
from typing import Any

from flask import Blueprint, Flask, Response, abort, request, send_file
from werkzeug.serving import WSGIRequestHandler, make_server

from kirchfwi.errors import InputError
from kirchfwi.qc.drawing.pages import plotly_script

HOST = "127.0.0.1"
POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; connect-src 'self'; frame-ancestors 'none'"
)
HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}
# Bytes. The longest request is a polygon that was drawn by hand.
LONGEST_REQUEST = 500_000


class _Quiet(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """Keep the secret out of any log."""


def page_routes(command: str, folder: Path, draw: Callable[[str], str]) -> Blueprint:
    """Make the routes of a command's page, its plotting library and the run's report. `draw` takes a script's nonce."""
    routes = Blueprint(command, __name__)

    @routes.get("/")
    def page() -> Response:
        nonce = secrets.token_urlsafe(16)
        return Response(draw(nonce), headers={"Content-Security-Policy": f"{POLICY}; script-src 'nonce-{nonce}'"})

    @routes.get("/plotly.js")
    def library() -> Response:
        return send_file(plotly_script(), "text/javascript")

    @routes.get("/report.html")
    def report() -> Response:
        response = send_file(folder.resolve() / "report.html")
        # The report's own policy names its scripts. The sandbox keeps them from this server, whatever the file holds.
        policy = POLICY.replace("connect-src 'self'", "script-src 'unsafe-inline'")
        response.headers["Content-Security-Policy"] = f"{policy}; sandbox allow-scripts allow-downloads"
        return response

    return routes


def _application(routes: Blueprint, secret: str) -> Flask:
    application = Flask(__name__, static_folder=None)
    application.config["MAX_CONTENT_LENGTH"] = LONGEST_REQUEST

    @application.before_request
    def admit() -> None:
        given = request.path.split("/")[1].encode(errors="replace")
        # Any port is let through, since a tunnel may have another.
        local = request.host.partition(":")[0] in (HOST, "localhost")
        own = request.headers.get("Origin", f"http://{request.host}") == f"http://{request.host}"
        if not (local and own and secrets.compare_digest(given, secret.encode())):
            abort(403, f"Open the whole address that `kirchfwi {routes.name}` printed.")

    @application.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    @application.errorhandler(InputError)
    @application.errorhandler(OSError)
    def explain(error: Exception) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    application.register_blueprint(routes, url_prefix=f"/{secret}")
    return application


@contextmanager
def served(routes: Blueprint, port: int) -> Iterator[str]:
    """Serve some routes while the block lasts, and yield their address. A `port` of zero is any free one."""
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve on port {port} ({error}): give another --port, or none") from None
    with listener:
        secret = secrets.token_urlsafe(24)
        application = _application(routes, secret)
        server = make_server(HOST, port, application, threaded=True, request_handler=_Quiet, fd=listener.fileno())
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{HOST}:{listener.getsockname()[1]}/{secret}/"
        finally:
            server.shutdown()


def until_interrupted(serving: AbstractContextManager[str], announce: Callable[[str], Any]) -> None:
    """Keep a server up, once its address is announced."""
    with serving as address:
        announce(address)
        while not Event().wait(0.5):
            pass
