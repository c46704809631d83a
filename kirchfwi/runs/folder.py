"""A run's folder. One command holds it at a time, and what is in it always belongs to one job and its inputs."""

import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import remove_leftovers, replacing
from kirchfwi.job.reading import job_files, make_job
from kirchfwi.job.schema import Job
from kirchfwi.progress import log
from kirchfwi.runs.lock import acquire
from kirchfwi.version import __version__

RUN_FORMAT = 1
# A file up to this size is known by all its bytes; a larger one by its size, its time and a sample of them.
WHOLE_FILE, SAMPLES, SAMPLE_BYTES = 2**30, 256, 2**16


def plain(value: Any) -> Any:
    """Turn a tree of values into what JSON holds."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole or not at all. What is not finite becomes null."""
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(plain(content), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_state(path: Path) -> dict[str, Any] | None:
    """Read one of a run's own JSON files, if it is there."""
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        version = int(content["format"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged: restore it, or start again with --overwrite") from None
    if version > RUN_FORMAT:
        raise InputError(f"{path} was written by a newer kirchfwi, in format {version}: upgrade to open it")
    return dict(content)


def _digest(path: Path) -> str:
    status = path.stat()
    with path.open("rb") as file:
        if status.st_size <= WHOLE_FILE:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(f"{status.st_size} {status.st_mtime_ns}".encode())
        for start in np.linspace(0, status.st_size - SAMPLE_BYTES, SAMPLES).astype(int):
            file.seek(start)
            digest.update(file.read(SAMPLE_BYTES))
        return digest.hexdigest()


def _digest_values(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(value).data).hexdigest() + str(value.shape)
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value) if item.name != "settings"]
    if isinstance(value, dict):
        value = list(value.items())
    text = "".join(map(_digest_values, value)) if isinstance(value, list | tuple) else repr(value)
    return hashlib.sha256(text.encode()).hexdigest()


def fingerprint(job: Job, command: str) -> dict[str, Any]:
    """Give each key that bears on the result, with files known by their content, so that a project can be moved.

    Keys at their defaults are left out, so keys that a later version adds do not count as a change.
    """

    def flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) or (isinstance(value, tuple) and any(isinstance(v, dict | Path) for v in value)):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
                yield from flatten(f"{name}.{key}".lstrip("."), item)
        else:
            yield name, _digest(value) if isinstance(value, Path) else plain(value)

    idle = {"format", "compute", "output", "crosstalk"} - {command}
    return dict(flatten("", job.model_dump(exclude=idle, exclude_defaults=True)))


class RunFolder:
    """The folder of one command. `claim` opens it.

    Attributes
    ----------
    path, state : Path
        The folder, and the one inside it for checkpoints and records.
    done : bool
        Whether this job's results are already there, whole.
    """

    def __init__(self, path: Path, command: str, job: Job, values: Any = None) -> None:
        self._values = {} if values is None else {"the project": _digest_values(values)}
        self.path, self.state, self.job, self.done = path, path / "state", job, False
        self._record, self._inputs = self.state / f"{command}.json", {file.resolve() for file in job_files(job)}
        self._fingerprint: dict[str, Any] = {}
        self._written: list[str] = []

    def _save(self) -> None:
        job = self.job.model_dump(mode="json", exclude_defaults=True)
        record = {"job": job, "fingerprint": self._fingerprint, "files": self._written, "finished": self.done}
        write_json(self._record, {"format": RUN_FORMAT, "kirchfwi": __version__, **record})

    def _check(self, results: Sequence[str], own: Sequence[str], overwrite: bool) -> None:
        if clash := [name for name in results if (self.path / name).resolve() in self._inputs]:
            raise InputError(
                f"{self.path / clash[0]} is an input of this job, and would be overwritten: give another --out"
            )
        try:
            record = read_state(self._record)
        except InputError:
            if not overwrite:
                raise
            record = None
        self._fingerprint = new = fingerprint(self.job, self._record.stem) | self._values
        old, self._written = (record["fingerprint"], record["files"]) if record else (None, [])
        remedy = "give another --out, or replace them with --overwrite"
        if record and old == new and not overwrite:
            same_output = record["job"].get("output") == self.job.model_dump(mode="json", exclude_defaults=True).get(
                "output"
            )
            self.done = (
                record["finished"] and same_output and all((self.path / name).exists() for name in self._written)
            )
            # The lines that a paused update shows are part of the output.
            for path in self.state.glob("update-*-preview.npz") if own and not same_output else ():
                path.unlink()
            # Until they are written again, the results that are there still count as finished.
            if record["finished"]:
                return
        elif not overwrite:
            if foreign := [name for name in results if name not in self._written and (self.path / name).exists()]:
                raise InputError(f"{self.path} already holds {', '.join(foreign)} from elsewhere: {remedy}")
            if record and (record["finished"] or (own and (self.state / "choices.json").exists())):
                changed = sorted(
                    key for key in {*record["fingerprint"], *new} if record["fingerprint"].get(key) != new.get(key)
                )
                held = "results" if record["finished"] else "an interpreter's choices"
                raise InputError(f"{self.path} holds {held} from before a change to {', '.join(changed[:5])}: {remedy}")
        if old != new or overwrite:
            self.discard_results()
            for path in (found for pattern in own for found in self.state.glob(pattern)):
                path.unlink()
        self._save()

    def discard_results(self) -> None:
        """Remove what this command wrote, the summary first, so that no mixture ever looks finished."""
        names, self.done = self._written[::-1], False
        if self._record.exists() and names:
            record = read_state(self._record) or {}
            write_json(self._record, {**record, "finished": False})
        for path in (self.path / Path(name).name for name in names):
            if path.resolve() not in self._inputs:
                path.unlink(missing_ok=True)
        self._written = []

    def file(self, name: str) -> Path:
        """Give the path at which to write a result, and note that it belongs to this run."""
        if (self.path / name).resolve() in self._inputs:
            raise InputError(
                f"{self.path / name} is an input of this job, and would be overwritten: give another --out"
            )
        if name not in self._written:
            self._written.append(name)
            self._save()
        return self.path / name

    def finish(self) -> None:
        """Note that all results are written."""
        self.done = True
        self._save()


@contextmanager
def claim(
    path: Path,
    command: str,
    job: Job,
    results: Sequence[str],
    own: Sequence[str] = (),
    overwrite: bool = False,
    values: Any = None,
) -> Iterator[RunFolder]:
    """Lock a folder for a command, and log to it.

    `results` are the names that the command writes, and `own` the patterns of its files in the state folder.
    `values` are a project's, which may differ from what the job's files hold.
    """
    folder = RunFolder(path, command, job, values)
    lock = acquire(folder.state)
    handler, level = logging.FileHandler(path / "kirchfwi.log", encoding="utf-8", delay=True), log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    try:
        for place in (path, folder.state):
            remove_leftovers(place)
        folder._check(results, own, overwrite)
        log.addHandler(handler)
        log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
        log.info("kirchfwi %s: %s", __version__, command)
        yield folder
    except (Exception, KeyboardInterrupt) as error:
        log.error("%s", str(error) or "Stopped. The last checkpoint stands.")
        raise
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        handler.close()
        lock.release()


def stored_job(path: Path, command: str = "invert") -> Job:
    """Give the job that a folder was run with."""
    record = read_state(path / "state" / f"{command}.json")
    if record is None:
        raise InputError(f"{path} holds no run: start one with `kirchfwi invert JOB --pause --out {path}`")
    if "the project" in record["fingerprint"]:
        raise InputError(f"{path} was made from a project in Python, which a command cannot read again")
    return make_job(record["job"], name=f"the job of {path}")
