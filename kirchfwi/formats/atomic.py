"""Writing a file so that it is either whole or absent, whenever the run is stopped."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, with the same suffix, that takes its place if the block succeeds."""
    path = Path(path)
    temporary = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield temporary
        _flush(temporary, os.O_RDWR)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # Not every file system can flush a folder.
        _flush(path.parent, os.O_RDONLY)


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files of a run that was killed."""
    for path in folder.glob(f".*.{'[0-9a-f]' * 8}.partial*"):
        path.unlink(missing_ok=True)


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
