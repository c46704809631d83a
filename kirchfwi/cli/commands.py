"""The commands and their arguments. Each is one call of the Python API."""

import atexit
import ctypes
import gc
import json
import os
import shlex
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import kirchfwi
from kirchfwi.cli.console import give_verdict, printable, reporting

if TYPE_CHECKING:
    from kirchfwi.commands.result import Result
    from kirchfwi.job.schema import Job

M_ARENA_MAX = -8
YOUNG_OBJECTS = 50_000

app = typer.Typer(
    help="Invert multicomponent shot records and well logs for P velocity, S velocity and density.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The job file, in TOML.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the results; `out` beside the job file by default.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results and choices that the folder holds.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run that was started with --pause.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster with this scheduler.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Start a local Dask cluster; with --scheduler, wait for N workers.")
]
Port = Annotated[int, typer.Option(help="On the loopback address. 0 is any free one.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 3 unless the verdict is sound.")]
Step = Annotated[float, typer.Option(help="Its step length. 1 is the least-squares step.")]


def _job(path: Path, out: Path | None, scheduler: str | None, workers: int | None) -> tuple["Job", Path]:
    """Read a job, with the command line's say on where it runs."""
    given = {key: value for key, value in (("scheduler", scheduler), ("workers", workers)) if value is not None}
    return kirchfwi.read_job(path, compute=given) if given else kirchfwi.read_job(path), out or path.parent / "out"


def _version(asked: bool) -> None:
    if asked:
        print(kirchfwi.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def folder_of(result: "Result") -> Path:
    """Give the folder of a job's result, which always has one."""
    assert result.folder is not None
    return result.folder


def _say_next(result: "Result", strict: bool = False) -> None:
    folder = shlex.quote(str(result.folder))
    if result.pending is None:
        print(f"The results are in {result.folder}. Open {folder_of(result) / 'report.html'}")
        print(f"To explore them, run\n  kirchfwi view {folder}")
        give_verdict(result.summary, strict)
        return
    panel = folder_of(result) / f"panel-{result.pending:03d}.png"
    print(
        f"Paused at update {result.pending}. Look at {panel}, then run\n"
        f"  kirchfwi review {folder}\n"
        f"or\n  kirchfwi step {folder} --vp 1 --vs 1 --rho 1"
    )


def _say_cost(found: dict[str, Any]) -> None:
    grid, cost = found["grid"], found["estimate"]
    lines = [
        *found["notes"],
        *found["warnings"],
        f"The job can run. Its grid has {grid['lines']} line(s) of {grid['columns']} column(s), to {grid['end_ms']:g} "
        f"ms, in {cost['tiles']} tile(s). It takes about {cost['updates']} updates, on {cost['stacks']:,} stacked "
        "traces. Estimates:",
        f"  time    {timedelta(seconds=cost['seconds'])} ({cost['seconds']} s), with the kernels compiled",
        f"  memory  {cost['memory_gb']:g} GiB",
        f"  disk    {cost['disk_gb']:g} GiB, and {cost['scratch_gb']:g} GiB more while it runs",
    ]
    print(printable("\n".join(lines)))


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the survey and its results.")] = Path(
        "kirchfwi-demo"
    ),
    overwrite: Overwrite = False,
) -> None:
    """Write a small survey with its job file, and invert it."""
    with reporting():
        result = kirchfwi.demo(out, overwrite=overwrite)
    _say_next(result)


@app.command()
def invert(
    job: JobFile,
    out: Out = None,
    pause: Annotated[bool, typer.Option("--pause", help="Stop at each update, for its step lengths.")] = False,
    overwrite: Overwrite = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the job, and estimate its cost.")] = False,
    strict: Strict = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Invert for vp, vs and density, or resume a run."""
    with reporting():
        read, folder = _job(job, out, scheduler, workers)
        found = kirchfwi.estimate(read) if dry_run else kirchfwi.invert(read, folder, pause=pause, overwrite=overwrite)
    if isinstance(found, dict):
        _say_cost(found)
    else:
        _say_next(found, strict)


@app.command()
def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished inversion.")], port: Port = 0
) -> None:
    """Serve a page on which to explore a result and edit its ties."""
    with reporting(bars=False), suppress(KeyboardInterrupt):
        kirchfwi.view(folder, port=port, announce=lambda at: print(f"Open {at}\nPress Ctrl+C to stop.", flush=True))


@app.command()
def review(folder: RunFolder, port: Port = 0) -> None:
    """Serve a page on which to choose the step lengths."""

    def announce(address: str) -> None:
        print(f"Open {address}\nPress Ctrl+C to stop. Each choice is saved as it is made.", flush=True)

    with reporting(bars=False), suppress(KeyboardInterrupt):
        kirchfwi.review(folder, port=port, announce=announce)


@app.command()
def step(
    folder: RunFolder,
    vp: Step = 1.0,
    vs: Step = 1.0,
    rho: Step = 1.0,
    undo: Annotated[bool, typer.Option("--undo", help="Take the last step back instead.")] = False,
    strict: Strict = False,
) -> None:
    """Choose the step lengths of a paused run, and go on."""
    with reporting():
        result = kirchfwi.step(folder, vp, vs, rho, undo=undo)
    _say_next(result, strict)


@app.command()
def crosstalk(
    job: JobFile, out: Out = None, overwrite: Overwrite = False, scheduler: Scheduler = None, workers: Workers = None
) -> None:
    """Show which parameters the survey resolves, and where."""
    with reporting():
        result = kirchfwi.crosstalk(*_job(job, out, scheduler, workers), overwrite=overwrite)
    print(printable("\n".join(result.summary["advice"])) + f"\nOpen {folder_of(result) / 'crosstalk.html'}")


@app.command()
def migrate(
    job: JobFile, out: Out = None, overwrite: Overwrite = False, scheduler: Scheduler = None, workers: Workers = None
) -> None:
    """Make images and angle gathers, all in PP time."""
    with reporting():
        result = kirchfwi.migrate(*_job(job, out, scheduler, workers), overwrite=overwrite)
    print(f"The images and gathers are in {result.folder}. Open {folder_of(result) / 'migration.png'}")
    give_verdict(result.summary, strict=False)


@app.command()
def model(job: JobFile, out: Out = None, overwrite: Overwrite = False) -> None:
    """Model shot records in the job's geometry."""
    with reporting():
        result = kirchfwi.model(job, out, overwrite=overwrite)
    print(f"The records are in {result.folder}")


@app.command()
def tie(job: JobFile, out: Out = None, overwrite: Overwrite = False) -> None:
    """Tie the wells, and estimate the wavelets."""
    with reporting():
        result = kirchfwi.tie_wells(job, out, overwrite=overwrite)
    print(f"The panels, the wavelets and tie.json are in {result.folder}")
    give_verdict(result.summary, strict=False)


@app.command()
def velocities(job: JobFile, out: Out = None, overwrite: Overwrite = False) -> None:
    """Pick RMS velocities from the records."""
    with reporting():
        result = kirchfwi.velocities(job, out, overwrite=overwrite)
    print(f"vrms.sgy and picks.csv are in {result.folder}. Open {folder_of(result) / 'semblance.png'}")


@app.command()
def condition(
    job: JobFile, out: Out = None, overwrite: Overwrite = False, scheduler: Scheduler = None, workers: Workers = None
) -> None:
    """Write the records after conditioning, with their first breaks and statics."""
    with reporting():
        result = kirchfwi.condition(*_job(job, out, scheduler, workers), overwrite=overwrite)
    print(f"The conditioned records are in {result.folder}. Open {folder_of(result) / 'conditioning.png'}")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A SEG-Y, Seismic Unix, LAS or CSV file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the geometry and the fold.")] = None,
    job: Annotated[Path | None, typer.Option(metavar="JOB", help="Read the file with this job's [data] keys.")] = None,
) -> None:
    """Show what a seismic or log file holds, and how it was read."""
    with reporting():
        found = kirchfwi.inspect(file, plot=plot, job=job)
    if as_json:
        print(json.dumps(found, indent=1))
        return
    for key, value in found.items():
        listed = isinstance(value, list) and any(len(str(item)) > 30 for item in value)
        text = (
            "".join(f"\n  {item}" for item in value)
            if listed
            else f"{value:.7g}"
            if isinstance(value, float)
            else value
        )
        print(printable(f"{key + ':':<20}{'-' if value is None or value == [] else text}"))


def _share_one_heap() -> None:
    """Let each thread reuse what the others have freed. Only glibc keeps a heap for each, or has this setting."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def main() -> None:
    """Run the command line."""
    # The package spreads its own work over the cores, and idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    _share_one_heap()
    # Collecting the libraries' objects on the way out would take a fifth of a second.
    atexit.register(gc.freeze)
    # Looking through them for cycles, again and again while they load, would take a third of one.
    gc.set_threshold(YOUNG_OBJECTS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="kirchfwi")
