"""The server of the review page.

Its address holds a secret, which is shown only to whoever starts it. So neither another user of the machine nor
another web page can reach it. It sets no cookie, since those are shared by all ports.
"""

import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.serving import WSGIRequestHandler, make_server

from kirchfwi.commands.step import Choosing, choosing
from kirchfwi.errors import InputError
from kirchfwi.qc.review.page import review_page

HOST = "127.0.0.1"
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; connect-src 'self'; frame-ancestors 'none'"
HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}


class _Quiet(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """Keep the secret out of any log."""


def _application(run: Choosing, secret: str, busy: Lock) -> Flask:
    application = Flask(__name__, static_folder=None)
    application.config["MAX_CONTENT_LENGTH"] = 1000

    @application.before_request
    def admit() -> None:
        given = request.path.split("/")[1].encode(errors="replace")
        # Any port is let through, since a tunnel may have another.
        local = request.host.partition(":")[0] in (HOST, "localhost")
        own = request.headers.get("Origin", f"http://{request.host}") == f"http://{request.host}"
        if not (local and own and secrets.compare_digest(given, secret.encode())):
            abort(403, "Open the whole address that `kirchfwi review` printed.")

    @application.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    @application.errorhandler(InputError)
    @application.errorhandler(OSError)
    def explain(error: Exception) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    @application.get(f"/{secret}/")
    def page() -> Response:
        nonce = secrets.token_urlsafe(16)
        with busy:
            text = review_page(run.folder.path.resolve().name, run.preview(), run.taken, nonce)
        return Response(text, headers={"Content-Security-Policy": f"{POLICY}; script-src 'nonce-{nonce}'"})

    @application.get(f"/{secret}/report.html")
    def report() -> Response:
        return send_file(run.folder.path.resolve() / "report.html")

    @application.post(f"/{secret}/<any(accept, undo):action>")
    def choose(action: str) -> tuple[str, int]:
        try:
            taken, steps = request.get_json()["taken"], [float(step) for step in request.get_json()["steps"]]
            vp, vs, rho = steps
        except (TypeError, KeyError, ValueError):
            raise InputError("a choice is `taken`, and three `steps`") from None
        with busy:
            if taken != len(run.taken):
                raise InputError("the run has moved on since this page was drawn: reload it")
            if action == "undo":
                run.undo()
            else:
                run.accept(vp, vs, rho)
        return "", 204

    return application


@contextmanager
def serving(out: Path | str, port: int = 0) -> Iterator[str]:
    """Serve the page of a run while the block lasts, and yield its address."""
    with choosing(out) as run:
        try:
            listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve on port {port} ({error}): give another --port, or none") from None
        with listener:
            run.preview()
            secret, busy = secrets.token_urlsafe(24), Lock()
            application = _application(run, secret, busy)
            server = make_server(HOST, port, application, threaded=True, request_handler=_Quiet, fd=listener.fileno())
            Thread(target=server.serve_forever, daemon=True).start()
            try:
                yield f"http://{HOST}:{listener.getsockname()[1]}/{secret}/"
            finally:
                server.shutdown()
                # A choice that is being carried out keeps the folder until it is done.
                busy.acquire()


def review(out: Path | str, *, port: int = 0, announce: Callable[[str], Any] = print) -> None:
    """Serve the page on which an interpreter chooses the step lengths of the run in `out`, until interrupted.

    `announce` is given its address. A `port` of zero is any free one.
    """
    with serving(out, port) as address:
        announce(address)
        while not Event().wait(0.5):
            pass
