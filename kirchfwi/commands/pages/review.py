"""The page on which an interpreter chooses the step lengths."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

from flask import Blueprint, request

from kirchfwi.commands.pages.local_server import page_routes, served, until_interrupted
from kirchfwi.commands.step import Choosing, choosing
from kirchfwi.errors import InputError
from kirchfwi.qc.review.page import review_page


def _routes(run: Choosing, busy: Lock) -> Blueprint:
    def draw(nonce: str) -> str:
        with busy:
            return review_page(run.folder.path.resolve().name, run.preview(), run.taken, nonce)

    routes = page_routes("review", run.folder.path, draw)

    @routes.post("/<any(accept, undo):action>")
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

    return routes


@contextmanager
def serving(out: Path | str, port: int = 0) -> Iterator[str]:
    """Serve the page of a run while the block lasts, and yield its address."""
    busy = Lock()
    with choosing(out) as run:
        try:
            with served(_routes(run, busy), port) as address:
                run.preview()
                yield address
        finally:
            # A choice that is being carried out keeps the folder until it is done.
            busy.acquire()


def review(out: Path | str, *, port: int = 0, announce: Callable[[str], Any] = print) -> None:
    """Serve the page on which an interpreter chooses the step lengths of a paused run, until interrupted.

    Parameters
    ----------
    out : path
        The run's folder.
    port : int
        On the loopback address. Zero is any free one.
    announce : callable
        It is given the page's address.

    Examples
    --------
    >>> import kirchfwi, webbrowser
    >>> kirchfwi.review("paused", announce=webbrowser.open)  # doctest: +SKIP
    """
    until_interrupted(serving(out, port), announce)
