"""Tying shot records that are too many to image at once: each group of wells in a window, and then all together."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from kirchfwi.datasets.shots import OutOfReach
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Extent
from kirchfwi.planning.plan import Plan
from kirchfwi.tiling.layout import well_windows
from kirchfwi.tiling.pieces import with_parts
from kirchfwi.tiling.survey import Survey
from kirchfwi.workflow.agreement import Agreement, agree, tied, tied_together, with_anisotropy
from kirchfwi.workflow.imaging import Guess, first_guess, restacked
from kirchfwi.workflow.resources import stored_in
from kirchfwi.workflow.setup import Setup, setup_of

Group = tuple[Extent, list[int]]


class Windows:
    """Ties the wells of a survey within `room` bytes. Only the latest window keeps its stacks, which `held` frees.

    A `quick` tie is made only once.
    """

    def __init__(self, survey: Survey, room: float, scratch: Path, held: ExitStack, quick: bool = False) -> None:
        self._quick = quick
        self._survey, self._room, self._scratch, self._held = survey, room, scratch, held
        self._groups = well_windows(survey.outline.grid, survey.tiling, survey.traces)
        self._latest: tuple[Plan, Guess] | None = None

    def _agreed(self, group: Group, like: Guess | None) -> Agreement | None:
        """Stack a window's traces and tie its wells, with the anisotropy and drift of a guess that it is `like`."""
        self._held.close()
        self._latest, survey, outline, (area, members) = None, self._survey, self._survey.outline, group
        if (piece := survey.cutting.cut(area)) is None:
            raise OutOfReach("no trace reaches the image grid around the wells: check `[grid]` and the coordinates")
        job, wells = outline.project.settings, [outline.wells[index] for index in members]
        if len(self._groups) > 1:
            # One well's errors can pass for anisotropy, so all of them judge that together.
            job = job.model_copy(update={"anisotropy": job.anisotropy.model_copy(update={"estimate": False})})
        project = with_parts(outline.project, wells=tuple(outline.project.wells[at] for at in members), settings=job)
        piece = replace(piece, outline=replace(piece.outline, project=project, wells=wells))
        # The other wells shape the velocities around these.
        plan = survey.plan(piece, survey.start(survey.untied) if len(self._groups) > 1 else None)
        storage = self._held.enter_context(stored_in(plan, self._room, self._scratch))
        guess = first_guess(plan, storage)
        if like is not None:
            model = replace(guess.model, thomsen=like.model.thomsen)
            guess = restacked(plan, replace(guess, model=model, drift=like.drift), storage)
        found = None
        if wells and job.tie.calibrate:
            found = tied(plan, guess) if self._quick else agree(plan, guess, storage)
        whole = replace(plan, project=outline.project, wells=outline.wells, given=survey.given and plan.given)
        self._latest = whole, found.guess if found else guess
        return found

    def _together(self, like: Guess | None = None) -> Agreement | None:
        """Tie each group, the first one last, and then all at once. A group that no trace reaches joins the first."""
        found: list[tuple[list[int], Agreement]] = []
        for group in self._groups[::-1]:
            try:
                own = self._agreed(group, like)
            except OutOfReach:
                if group is self._groups[0]:
                    raise
                self._groups.remove(group)
                self._groups[0][1][:] = sorted(self._groups[0][1] + group[1])
                continue
            if own is not None and group is not self._groups[0]:
                # Its volumes would add up over many wells.
                flat = own.guess.model.mean()
                own = replace(
                    own, guess=replace(own.guess, model=flat, structure=Structure.level(flat.grid), given=None)
                )
            found += [(group[1], own)] if own else []
        if len(found) < 2:
            return own
        assert self._latest is not None
        return tied_together(*self._latest, found)

    def set_up(self) -> Setup:
        """Give the setup of a window whose wells are used, with the tie of all the survey's."""
        found, wells = self._together(), self._survey.outline.wells

        def again(like: Guess, _: bool) -> Agreement:
            latest = self._together(like)
            assert latest is not None
            return latest

        if found and self._latest and len(self._groups) > 1:
            found = found if self._quick else with_anisotropy(self._latest[0], found, again)
            used = {well.name for well in found.used}
            homes = [group for group in self._groups if any(wells[index].name in used for index in group[1])]
            if homes and homes[0] is not self._groups[0]:
                self._agreed(homes[0], found.guess)
                own = self._latest[1]
                guess = replace(
                    found.guess, model=own.model, structure=own.structure, dataset=own.dataset, given=own.given
                )
                found = replace(found, guess=guess)
        assert self._latest is not None
        plan, guess = self._latest
        return setup_of(plan, found.guess if found else replace(guess, wells=wells), found)
