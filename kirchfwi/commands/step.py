"""An interpreter's choice of step lengths, for a run that was paused."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

from kirchfwi.commands.dispatch import project_in
from kirchfwi.commands.ending import ShownRun
from kirchfwi.commands.invert import go_on, inversion_folder, running
from kirchfwi.commands.result import Result
from kirchfwi.errors import InputError
from kirchfwi.inversion.loop import Steps
from kirchfwi.qc.review.preview import SUFFIX, Preview, load_preview
from kirchfwi.runs.checkpoints import Checkpoints
from kirchfwi.runs.folder import RunFolder, stored_job
from kirchfwi.workflow.run import checked_steps


class Choosing:
    """A run that waits for an interpreter. Its traces are read only when a choice calls for new work."""

    def __init__(self, folder: RunFolder, held: ExitStack) -> None:
        self.folder, self._held = folder, held

    @cached_property
    def run(self) -> ShownRun:
        """The inversion."""
        return self._held.enter_context(running(project_in(self.folder), self.folder))

    @property
    def taken(self) -> list[Steps]:
        """The step lengths so far."""
        return Checkpoints(self.folder.state).steps

    def _path(self, suffix: str) -> Path:
        return Checkpoints(self.folder.state).path(len(self.taken) + 1, suffix)

    def preview(self) -> Preview | None:
        """Give the update that waits, or None if the run is finished."""
        if not self.folder.done and load_preview(self._path(SUFFIX)) is None:
            go_on(self.run, self.folder, pause=True)
        return None if self.folder.done else load_preview(self._path(SUFFIX))

    def accept(self, vp: float, vs: float, rho: float) -> Result:
        """Take the update that waits, and go on to the next."""
        steps, path = checked_steps(vp, vs, rho), self.folder.path
        if self.folder.done:
            raise InputError(f"the run in {path} is finished: take its last step back with --undo, or start another")
        if not self._path(".npz").exists():
            raise InputError(f"no update waits in {path}, or its inputs have changed: run `kirchfwi invert --pause`")
        self.run.accept(steps)
        return go_on(self.run, self.folder, pause=True)

    def undo(self) -> Result:
        """Take the last step back, with any results that followed from it."""
        if not self.taken:
            raise InputError(f"no step has been taken in {self.folder.path}, so there is none to undo")
        if len(self.taken) <= len(self.folder.job.inversion.steps):
            raise InputError("the job gives that step: change `steps` under [inversion]")
        run = self.run
        self.folder.discard_results()
        run.undo()
        return go_on(run, self.folder, pause=True)


@contextmanager
def choosing(path: Path | str) -> Iterator[Choosing]:
    """Lock a run's folder, with the job that it was started with."""
    with inversion_folder(stored_job(Path(path)), Path(path)) as folder, ExitStack() as held:
        yield Choosing(folder, held)


def step(out: Path | str, vp: float = 1.0, vs: float = 1.0, rho: float = 1.0, *, undo: bool = False) -> Result:
    """Take the update at which the run in `out` is paused, and go on to its next pause or its end.

    Parameters
    ----------
    out : path
        The run's folder.
    vp, vs, rho : float
        Step lengths. 1 is the damped least-squares update of that property.
    undo : bool
        Take the last step back instead.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.step("paused", vp=1, vs=0.8, rho=0.5).pending  # doctest: +SKIP
    2
    """
    with choosing(out) as run:
        return run.undo() if undo else run.accept(vp, vs, rho)
