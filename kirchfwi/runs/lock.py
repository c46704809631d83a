"""One run in a folder at a time, also on a file system that has no locks."""

import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from kirchfwi.errors import InputError


def _has_locks(folder: Path) -> bool:
    """Lock a file that nobody else knows of. Lustre, NFS and some mounts refuse, each with its own error."""
    try:
        import fcntl
    except ImportError:  # Windows has locks of its own.
        return True
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def acquire(state: Path) -> BaseFileLock:
    """Make a run's `state` folder and lock it. The caller releases the lock."""
    remedy = "wait for it to end, or give another --out"
    try:
        state.mkdir(parents=True, exist_ok=True)
        lock: BaseFileLock = FileLock(state / "lock", timeout=0, thread_local=False)
        if not _has_locks(state):
            # The file is the lock. It names its process, so one that a run on this machine left behind is taken over.
            lock = SoftFileLock(state / "running", timeout=0, thread_local=False)
            remedy += f". If that run was killed, delete {lock.lock_file}"
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is using {state.parent}: {remedy}") from None
    except OSError as error:
        raise InputError(f"cannot write to {state.parent} ({error.strerror}): give another --out") from None
    return lock
