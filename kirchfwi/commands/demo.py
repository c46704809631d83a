"""A first run, which needs no data."""

from pathlib import Path

from kirchfwi.commands.demo_survey import FILES, write_demo_survey
from kirchfwi.commands.invert import invert
from kirchfwi.commands.result import Result
from kirchfwi.errors import InputError
from kirchfwi.progress import task

# It marks a folder whose files are the demo's own, even if writing them was cut short.
MARK = ".kirchfwi-demo"


def demo(out: Path | str = "kirchfwi-demo", *, overwrite: bool = False) -> Result:
    """Write a small survey and its `job.toml` into `out`, and invert it there. A survey that is there is kept."""
    folder = Path(out)
    if not (folder / MARK).exists() and (taken := [name for name in FILES if (folder / name).exists()]):
        raise InputError(f"{folder} already holds {taken[0]}, which the demo would replace: give another --out")
    if overwrite or not all((folder / name).exists() for name in FILES):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / MARK).touch()
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}): give another --out") from None
        with task("Making the survey (the first run compiles)"):
            write_demo_survey(folder)
    return invert(folder / "job.toml", folder, overwrite=overwrite)
