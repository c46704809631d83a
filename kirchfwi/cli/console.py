"""What the terminal sees: progress, warnings, and errors without a traceback."""

import errno
import logging
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any

from kirchfwi.errors import InputError
from kirchfwi.progress import Counted, Listener, listening, log

FAILED, BAD_INPUT, NOT_SOUND, INTERRUPTED = 1, 2, 3, 130
TERMINATED = 128 + signal.SIGTERM
RESUME = "Run the same command again to go on from the last checkpoint."


def printable(text: str) -> str:
    """Keep a user's text from steering the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def complain(text: str) -> None:
    """Write to standard error."""
    print(printable(f"kirchfwi: {text}"), file=sys.stderr)


def give_verdict(summary: Mapping[str, Any], strict: bool) -> None:
    """End standard error with the findings and the verdict. With `strict`, exit unless that is sound."""
    findings, verdict = summary.get("findings", []), summary.get("verdict")
    sys.stdout.flush()
    for found in findings:
        advice = "" if found["mended"] else f" {found['advice']}"
        complain(f"{found['cause']}{', mended' if found['mended'] else ''} ({found['where']}): {found['what']}{advice}")
    causes = ", ".join(dict.fromkeys(found["cause"] for found in findings if not found["mended"]))
    missing = "none, since an earlier release made this result. --overwrite makes it again"
    complain(f"verdict: {verdict or missing}{f' ({causes})' if causes else ''}")
    if strict and verdict != "sound":
        sys.exit(NOT_SOUND)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            complain(f"warning: {record.getMessage()}")


class Terminated(KeyboardInterrupt):
    """The batch system asks the process to end. The last checkpoint is whole, so nothing has to be waited for."""


def _terminate(*_: object) -> None:
    # A second request is obeyed at once.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    raise Terminated


def counted(name: str, share: float, elapsed: float) -> str:
    """Say how many pieces of a task are done after `elapsed` s, and how long the rest will take."""
    if not isinstance(name, Counted) or share >= 1:
        return ""
    return f"{round(share * name.total)} of {name.total}, {timedelta(seconds=round(elapsed * (1 / share - 1)))} left"


@contextmanager
def _bars() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(finished_text="✓"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[count]}", markup=False),
    )
    running: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:

        def show(name: str, share: float) -> None:
            if name not in running:
                running[name] = bars.add_task(name, total=None, count="")
            if share:
                elapsed = next(each.elapsed for each in bars.tasks if each.id == running[name])
                bars.update(running[name], total=1, completed=share, count=counted(name, share, elapsed or 0))

        yield show


@contextmanager
def reporting(bars: bool = True) -> Iterator[None]:
    """Show the progress of the block on a terminal, and turn its failure into a message and an exit status."""
    handler = _Warnings()
    log.addHandler(handler)
    signal.signal(signal.SIGTERM, _terminate)
    try:
        with ExitStack() as stack:
            if bars and sys.stderr.isatty():
                stack.enter_context(listening(stack.enter_context(_bars())))
            yield
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        complain(f"the disk is full ({error.strerror}). Make room. {RESUME}" if full else f"{error}. {RESUME}")
        sys.exit(BAD_INPUT if isinstance(error, PermissionError | FileNotFoundError | IsADirectoryError) else FAILED)
    except MemoryError:
        complain("out of memory: set `memory_gb` under [compute], or under [grid] lower `tile_m` or widen `spacing_m`")
        sys.exit(FAILED)
    except KeyboardInterrupt as stop:
        complain(f"stopped. {RESUME}")
        sys.exit(TERMINATED if isinstance(stop, Terminated) else INTERRUPTED)
    finally:
        log.removeHandler(handler)
