"""What an inversion keeps in its folder: each proposed update, and the step lengths that were chosen for it."""

from dataclasses import fields
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.inversion.loop import Proposal, Steps
from kirchfwi.runs.folder import RUN_FORMAT, read_state, write_json
from kirchfwi.runs.tile_files import TILE_FOLDER, TILING_FILE

PATTERNS = ("update-*", "steps.json", "choices.json", TILING_FILE, f"{TILE_FOLDER}/*")
# An update holds only for the start that it was worked out from, so this rises whenever that start changes.
UPDATE_FORMAT = 3


class Checkpoints:
    """The files in a run's state folder. Updates are numbered from one. With no folder, only the steps are kept.

    Attributes
    ----------
    steps : list of (vp, vs, rho)
        The step lengths of each update that has been taken.
    chosen : list of bool
        Whether each was an interpreter's choice.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        # The name tells a changed job whether there is a person's work to protect.
        stored = (
            folder and (read_state(folder / "choices.json") or read_state(folder / "steps.json")) or {"updates": []}
        )
        self.steps: list[Steps] = [(entry["vp"], entry["vs"], entry["rho"]) for entry in stored["updates"]]
        self.chosen: list[bool] = [entry["chosen"] for entry in stored["updates"]]

    def path(self, number: int, suffix: str = ".npz") -> Path:
        """Name a file that belongs to an update, and is removed with it."""
        assert self.folder is not None
        return self.folder / f"update-{number:03d}{suffix}"

    def load(self, number: int) -> Proposal | None:
        """Read an update. One that is missing, damaged or of an earlier format gives None, and is worked out again."""
        if self.folder is None:
            return None
        try:
            with np.load(self.path(number)) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, BadZipFile, EOFError):
            return None
        if (version := arrays.pop("format")) < UPDATE_FORMAT:
            return None
        if version > UPDATE_FORMAT:
            raise InputError(f"{self.path(number)} was written by a newer kirchfwi: upgrade to go on with this run")
        return Proposal(damping=float(arrays.pop("damping")), **arrays)

    def save(self, number: int, proposal: Proposal) -> None:
        """Write an update."""
        if self.folder is None:
            return
        arrays = {item.name: value for item in fields(proposal) if (value := getattr(proposal, item.name)) is not None}
        with replacing(self.path(number)) as temporary:
            np.savez(temporary, format=UPDATE_FORMAT, **arrays)

    def take(self, steps: Steps, chosen: bool) -> None:
        """Record the step lengths of the next update."""
        self._forget_after(len(self.steps) + 1)
        self._write([*self.steps, steps], [*self.chosen, chosen])

    def undo(self) -> None:
        """Forget the last step lengths. That update stays, and waits for new ones."""
        self._write(self.steps[:-1], self.chosen[:-1])
        self._forget_after(len(self.steps) + 1)

    def _forget_after(self, number: int) -> None:
        for path in self.folder.glob("update-[0-9]*") if self.folder else ():
            if int(path.name.removeprefix("update-").replace("-", ".").partition(".")[0]) > number:
                path.unlink()

    def _write(self, steps: list[Steps], chosen: list[bool]) -> None:
        self.steps, self.chosen = steps, chosen
        if self.folder is None:
            return
        rows = zip(steps, chosen, strict=True)
        updates = [{"vp": vp, "vs": vs, "rho": rho, "chosen": by_hand} for (vp, vs, rho), by_hand in rows]
        by_hand = any(chosen) or (self.folder / "choices.json").exists()
        write_json(
            self.folder / ("choices.json" if by_hand else "steps.json"), {"format": RUN_FORMAT, "updates": updates}
        )
        if by_hand:
            (self.folder / "steps.json").unlink(missing_ok=True)
