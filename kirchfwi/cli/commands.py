"""The commands and their arguments. Each is one call of the Python API."""

import json
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import kirchfwi
from kirchfwi.cli.console import printable, reporting

if TYPE_CHECKING:
    from kirchfwi.commands.results import Result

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


def _say_next(result: "Result") -> None:
    folder = shlex.quote(str(result.folder))
    if result.pending is None:
        print(f"The results are in {result.folder}. Open {result.folder / 'report.html'}")
        return
    print(
        f"Paused at update {result.pending}. Look at {result.folder / f'panel-{result.pending:03d}.png'}, then run\n"
        f"  kirchfwi review {folder}\n"
        f"or\n  kirchfwi step {folder} --vp 1 --vs 1 --rho 1"
    )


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
) -> None:
    """Invert for vp, vs and density, or resume a run."""
    with reporting():
        result = kirchfwi.invert(job, out, pause=pause, overwrite=overwrite)
    _say_next(result)


@app.command()
def migrate(job: JobFile, out: Out = None, overwrite: Overwrite = False) -> None:
    """Make images and angle gathers, all in PP time."""
    with reporting():
        result = kirchfwi.migrate(job, out, overwrite=overwrite)
    print(f"The images and gathers are in {result.folder}. Open {result.folder / 'migration.png'}")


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
        result = kirchfwi.tie(job, out, overwrite=overwrite)
    print(f"The panels, the wavelets and tie.json are in {result.folder}")


@app.command()
def velocities(job: JobFile, out: Out = None, overwrite: Overwrite = False) -> None:
    """Pick RMS velocities from the records."""
    with reporting():
        result = kirchfwi.velocities(job, out, overwrite=overwrite)
    print(f"vrms.sgy and picks.csv are in {result.folder}. Open {result.folder / 'semblance.png'}")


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


def main() -> None:
    """Run the command line."""
    # The package spreads its own work over the cores, and idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="kirchfwi")
