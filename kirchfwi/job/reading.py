"""From a TOML file or plain tables to a job, with messages that name the key and the remedy."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from kirchfwi.errors import InputError
from kirchfwi.formats.text.encoding import read_toml
from kirchfwi.job.schema import Job
from kirchfwi.job.values import Table


def _tables(table: type[Table], name: str = "") -> dict[str, type[Table]]:
    """Give a table and all those inside it, by their dotted names."""
    found = {name: table}
    for key, field in table.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Table):
                found |= _tables(kind, f"{name}.{key}".lstrip("."))
    return found


TABLES = _tables(Job)
MOST_MESSAGES = 4
# Levels of tables and lists. A job has five.
DEEPEST = 16


def read_job(path: Path | str, **changes: Any) -> Job:
    """Read a job file.

    Parameters
    ----------
    path : Path or str
    **changes : mapping or None
        Each names a table, and gives keys that replace the file's, or None to drop it.

    Returns
    -------
    Job

    Examples
    --------
    >>> Path("vertical.sgy").touch()
    >>> _ = Path("job.toml").write_text("data.vertical = 'vertical.sgy'")
    >>> kirchfwi.read_job("job.toml", inversion={"method": "full-newton"}).inversion.method
    'full-newton'
    """
    path = Path(path)
    content = read_toml(path)
    for name, change in changes.items():
        merge = isinstance(change, Mapping) and isinstance(content.get(name), dict)
        content[name] = {**content[name], **change} if merge else change
    return make_job({name: table for name, table in content.items() if table is not None}, path.parent, str(path))


def make_job(content: Mapping[str, Any], folder: Path | str = ".", name: str = "the job") -> Job:
    """Make a job from tables like those of a job file.

    Parameters
    ----------
    content : mapping
        The tables, by name.
    folder : Path or str
        What its paths are relative to.
    name : str
        What messages call it.

    Returns
    -------
    Job

    Examples
    --------
    >>> Path("vertical.sgy").touch()
    >>> kirchfwi.make_job({"data": {"vertical": "vertical.sgy"}, "grid": {"spacing_m": 12.5}}).grid.spacing_m
    12.5
    """
    return _validated(content, {"folder": folder}, name)


def make_settings(content: Mapping[str, Any]) -> Job:
    """Make the settings of a project, whose seismic, wells and horizons are values and not files."""
    return _validated({"data": {}, **content}, {"values": True}, "the settings")


def _validated(content: Mapping[str, Any], context: dict[str, Any], name: str) -> Job:
    _check_nesting(content, name)
    try:
        return Job.model_validate(content, context=context)
    except ValidationError as error:
        faults: dict[str, list[str]] = {}
        # A misspelt key explains the missing one, so it comes first.
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
            place, cause = _explain(fault)
            faults.setdefault(place, []).append(cause)
        lines = [f"{name}: {place}: {', or '.join(dict.fromkeys(causes))}" for place, causes in faults.items()]
        raise InputError("\n".join(lines[:MOST_MESSAGES])) from None


def _check_nesting(content: Any, name: str) -> None:
    """Go down level by level, since anything that recurses would overflow the stack."""
    level: list[Any] = [content] if isinstance(content, Mapping) else []
    for _ in range(DEEPEST + 1):
        inner = (part.values() if isinstance(part, Mapping) else part for part in level)
        nests = (item for items in inner for item in items if isinstance(item, Mapping | list | tuple))
        level = list({id(item): item for item in nests}.values())
    if level:
        raise InputError(f"{name} has a key or a list that is nested too deeply; the limit is {DEEPEST} levels")


def _explain(fault: Any) -> tuple[str, str]:
    table, number, key = "", "", ""
    for part in fault["loc"]:
        if isinstance(part, int):
            number = f" number {part + 1}"
        elif (inside := f"{table}.{part}".lstrip(".")) in TABLES:
            table = inside
        else:
            key = part
            break
    heading = f"[[{table}]]{number}" if number else (f"[{table}]" if table else "")
    place = " ".join(filter(None, (heading, key and f"`{key}`")))
    if fault["type"] == "extra_forbidden":
        return place, f"there is no such key. {_suggestion(table, key)}"
    if fault["type"] == "missing":
        return place, "too few values are given" if isinstance(fault["loc"][-1], int) else "it is missing"
    if fault["type"] == "value_error":
        return place, str(fault["ctx"]["error"])
    if fault["type"] in ("model_type", "dict_type"):
        return place, "it should be a table of keys"
    wanted = (
        fault["msg"].replace("Input should be", "it should be").replace("Tuple", "the list").replace("tuple", "list")
    )
    wanted = "it should be a file name in quotes" if fault["type"] == "path_type" else wanted
    return place, f"{wanted} (not {str(fault['input'])[:40]!r})"


def _suggestion(table: str, key: str) -> str:
    known = list(TABLES[table].model_fields)
    nearest = get_close_matches(key.lower(), known, 1, 0.6) or [name for name in known if name.startswith(key.lower())]
    homes = [name for name, model in TABLES.items() if name and key in model.model_fields]
    if homes and not get_close_matches(key, known, 1, 0.8):
        return f"It belongs under [{homes[0]}]."
    return f"Did you mean `{nearest[0]}`?" if nearest else f"The keys there are {', '.join(known)}."


def job_files(job: Job) -> list[Path]:
    """List every file that a job reads."""

    def walk(value: Any) -> list[Path]:
        if isinstance(value, dict):
            value = list(value.values())
        if isinstance(value, list | tuple):
            return [path for item in value for path in walk(item)]
        return [value] if isinstance(value, Path) else []

    return list(dict.fromkeys(walk(job.model_dump())))
