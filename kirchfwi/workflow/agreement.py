"""The seismic owns the traveltimes, and a well is evidence. Find velocities and ties in turn, until the two agree.

A tie is itself a test of the moveout at its well. So where whole logs tie well as they are, there is nothing to repeat.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kirchfwi.datasets.shots import Shots, Storage
from kirchfwi.earth.model import Model
from kirchfwi.earth.water import under_water
from kirchfwi.errors import InputError
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.unlogged import completed, unlogged_shares
from kirchfwi.logs.well import TieEdits, Well
from kirchfwi.planning.plan import Plan
from kirchfwi.planning.start import starting_model
from kirchfwi.progress import log, task
from kirchfwi.project.waves import models_multiples
from kirchfwi.tie.analysis import tie_wells
from kirchfwi.tie.anisotropy import fit_anisotropy
from kirchfwi.tie.data import TieOptions, WellData
from kirchfwi.tie.position import BetterPlace, better_place
from kirchfwi.tie.results import Tie
from kirchfwi.tie.well_data import line_image, well_data
from kirchfwi.velocity.kinematics import FINE_ROUNDS, ROUNDS, is_steep, recover_velocities
from kirchfwi.velocity.models import model_from_picks
from kirchfwi.workflow.imaging import Guess, isotropic, pick_velocities, restacked, with_beds

MOST_ROUNDS = 3
# A stack that correlates this well leaves no room for a better place; and this well, none for better velocities.
UNRIVALLED, GOOD = 0.97, 0.8
# Periods by which a well may still move between two rounds, once they agree: 18° of phase. One in steep beds is
# placed no better than the second.
STILL, STEEP_STILL = 0.05, 0.2
# A round is kept unless its wells explain less than this share of what they did before it.
NO_WORSE = 0.9
# In anisotropic rock, wells that explain this share of the seismic without a drift are given none.
STEADY = 0.95
# A log that misses less than this share of the grid's times leaves nothing for the data to fill.
WHOLE = 0.04
# Moveout does more harm than good in steep beds, so there this last share of the times is left to the logs' trend.
UNDERNEATH = 0.15
# A log that misses less than this has a moveout that can be judged at once.
MOSTLY_LOGGED = 0.2


@dataclass(frozen=True, eq=False)
class Agreement:
    """Velocities, and the wells that are tied to them.

    Attributes
    ----------
    guess : Guess
        That in which the seismic at the wells was gathered.
    seen : list of WellData
        That seismic, with the wells before their tie.
    tie : Tie
    misplaced : dict
        For each well that ties better elsewhere, that place.
    rounds : int
        How many times the wells were tied again.
    """

    guess: Guess
    seen: list[WellData]
    tie: Tie
    misplaced: Mapping[str, BetterPlace]
    rounds: int = 0

    @property
    def used(self) -> list[Well]:
        """The tied wells that take part in the inversion."""
        return [well for well in self.tie.wells if not well.blind and well.name not in self.tie.left_out]


def tie_options(plan: Plan, guess: Guess) -> TieOptions:
    """Give the job's `[tie]` in SI."""
    job, table = plan.project.settings, plan.project.settings.tie
    return TieOptions(
        wavelet_given=plan.wavelet_known,
        estimate_q=table.estimate_q and job.attenuation is None,
        largest_shift=table.largest_shift_ms / 1000,
        stretch=table.stretch_ms / 1000,
        registration=table.registration,
        by_angle=None if table.by_angle == "auto" else table.by_angle,
        window=table.window_ms and (table.window_ms[0] / 1000, table.window_ms[1] / 1000),
        wavelet_length=table.wavelet_ms and table.wavelet_ms / 1000,
        multiples=models_multiples(plan.project),
        drift=table.drift and guess.drift,
        loose_cover=table.largest_shift_ms == type(table)().largest_shift_ms and not table.accept_poor,
    )


def _period(plan: Plan) -> float:
    return 1 / max(pulse.centre for pulse in plan.physics.pulses)


def _left_out(tie: Tie, misplaced: Mapping[str, BetterPlace]) -> set[str]:
    """Name the misplaced wells, unless no other well would be left."""
    return set(misplaced) if any(each.used and each.tied and each.name not in misplaced for each in tie.ties) else set()


def tied(plan: Plan, guess: Guess) -> Agreement:
    """Tie the wells of a guess, and look for a better place for each that leaves room for one."""
    physics, options, grid = isotropic(plan.physics), tie_options(plan, guess), plan.grid
    with task("Tying the wells"):
        seen = well_data(guess.dataset, guess.model, guess.structure, physics, guess.wells)
        tie, period = tie_wells(seen, physics, options), _period(plan)
        moved = [each for each in tie.ties if np.abs(each.shift + each.stretch).max() > 4 * STILL * period]
        doubted = [each for each in tie.ties if each.correlation < UNRIVALLED or each in moved or each.unfit]
        # Steep beds may be imaged out of place, so that another trace fits by no fault of the well.
        doubted = [each for each in doubted if not each.steep]
        if grid.flat or not doubted:
            return Agreement(guess, seen, tie, {})
        image, columns = line_image(guess.dataset, guess.model, physics)
        places = {each.name: better_place(each, image, grid.points[columns], period) for each in doubted}
        misplaced = {name: place for name, place in places.items() if place}
        if (left_out := _left_out(tie, misplaced)) - tie.left_out:
            tie = tie_wells(seen, physics, options, left_out)
        return Agreement(guess, seen, tie, misplaced)


def _lacks_logs(plan: Plan, found: Agreement) -> bool:
    """Say whether any well lacks a velocity that the traveltimes need. A computed shear log will do if it ties."""
    computed = {well.name for well in plan.project.wells if well.logs.vs is not None and _registered(found)}
    times = plan.grid.times[plan.grid.times <= (1 - UNDERNEATH * is_steep(found.guess.dataset)) * plan.grid.times[-1]]
    for well in found.used:
        shear = any(mode != "pp" for mode in plan.physics.modes) and (well.measured[1] or well.name not in computed)
        if unlogged_shares(well, times)[: 1 + shear].max() > WHOLE:
            return True
    return False


def _poor(tie: Tie) -> bool:
    """Say whether a tie leaves room for better velocities. Moveout is read as of flat beds, so steep ones do not."""
    return tie.failed or any(each.used and not each.steep and each.correlation < GOOD for each in tie.ties)


def _has_moveout(plan: Plan, guess: Guess) -> bool:
    return isinstance(guess.dataset, Shots) and plan.project.settings.background.from_data is not False


def _moved(plan: Plan, before: Sequence[Well], after: Sequence[Well], steep: set[str]) -> bool:
    """Say whether the logs of any well lie at other times, or are trusted elsewhere."""
    for old, new in zip(before, after, strict=True):
        logged = (old.times >= old.logged[0]) & (old.times <= min(old.logged[1], plan.grid.times[-1]))
        change = np.interp(old.depth, new.depth, new.times) - old.times
        still = STEEP_STILL if old.name in steep else STILL
        if np.abs(change * logged).max() > still * _period(plan) or len(old.bad) != len(new.bad):
            return True
    return False


def background(plan: Plan, found: Agreement) -> Model:
    """Make the starting model of some tied wells."""
    guess, table = found.guess, plan.project.settings.background
    wells = found.used if guess.from_wells else []
    model = starting_model(
        guess.model if guess.moveout else guess.given, wells, guess.structure, table.well_band_hz, guess.whole
    )
    return under_water(replace(model, thomsen=guess.model.thomsen), plan.seabed)


def _registered(found: Agreement) -> bool:
    """Say whether the converted waves tie: at a well with a shear log, or with none at all of them."""
    ties = [each for each in found.tie.ties if each.used]
    good = [each for each in ties if any(part.mode == "ps" and not part.poor for part in each.channels.values())]
    return any(each.well.measured[1] for each in good) or len(good) == len(ties) > 0


def _with_picked_shear(plan: Plan, model: Model) -> Model:
    """Take vp/vs from semblance. A relation can be further off than registration reaches."""
    try:
        picks = pick_velocities(plan).picks
    except InputError:
        return model
    if not {"pp", "ps"} <= picks.keys():
        return model
    picked, logs = model_from_picks(picks, plan.grid, plan.water_depth).logs, model.logs.copy()
    # Picks at single places are too rough to say how the ratio changes over the map.
    logs[1] = logs[0] + (picked[1] - picked[0]).mean(axis=0)
    return replace(model, logs=logs)


def _next_guess(plan: Plan, found: Agreement, storage: Storage) -> Guess:
    """Start again from the tied wells. Where they do not give the velocities, moveout and registration do."""
    guess, model, used = found.guess, background(plan, found), found.used
    poor = _poor(found.tie)
    if moveout := _has_moveout(plan, guess) and guess.from_wells and (poor or _lacks_logs(plan, found)):
        assert isinstance(guess.dataset, Shots)
        if not guess.moveout and "ps" in plan.physics.modes and not _registered(found):
            model = _with_picked_shear(plan, model)
        with task("Flattening the gathers"):
            rounds = FINE_ROUNDS if guess.moveout else ROUNDS
            model = recover_velocities(guess.dataset, model, isotropic(plan.physics), rounds)
    guess = with_beds(plan, restacked(plan, replace(guess, model=model), storage), storage)
    trusted = {well.name for well in used} - found.misplaced.keys()
    # What the tie found of bad logs is kept. Its drifts are not, so that errors do not add up from round to round.
    wells = [
        completed(
            well.distrusting(part for part in done.bad if part not in well.bad and well.name in trusted),
            trace.take(model.logs),
            plan.grid.interval,
        )
        for well, done in zip(plan.wells, found.tie.wells, strict=True)
        for trace in [WellTrace.of(done, plan.grid)]
    ]
    return replace(guess, wells=wells, moveout=guess.moveout or moveout, whole=True)


def with_anisotropy(plan: Plan, found: Agreement, again: Callable[[Guess, bool], Agreement]) -> Agreement:
    """Give the rays the anisotropy that the ties show, if they show any.

    `again` then ties the wells of the new guess, and is told whether its rays have changed.
    """
    table = plan.project.settings.anisotropy
    if table.given or not table.estimate or not isinstance(found.guess.dataset, Shots):
        return found

    def retie(seen: list[WellData], guess: Guess) -> Tie:
        options = replace(tie_options(plan, guess), by_angle=False)
        return tie_wells(seen, isotropic(plan.physics), options, _left_out(found.tie, found.misplaced))

    # The first gathers were stacked along the wrong moveout, so the second give a finer answer.
    for _ in range(0 if found.tie.failed else 2):
        guess, tie = found.guess, found.tie
        with task("Looking for anisotropy"):
            # A drift bends gathers too. Beside anisotropy, it has to be needed for the vertical times.
            if guess.model.thomsen is not None and any(each.drift.any() for each in tie.ties):
                steady = retie(found.seen, replace(guess, drift=False))
                if steady.explained >= STEADY * tie.explained:
                    guess, tie = replace(guess, drift=False), steady
            thomsen = fit_anisotropy(found.seen, tie, partial(retie, guess=guess), _period(plan))
        if thomsen is not None:
            guess = replace(guess, model=replace(guess.model, thomsen=thomsen))
        if guess is found.guess:
            break
        found = replace(again(guess, thomsen is not None), rounds=found.rounds)
    return found


def agree(plan: Plan, guess: Guess, storage: Storage) -> Agreement:
    """Tie the wells, and go round again for as long as that changes the velocities. No edit of a tie counts here."""

    def tied_again(latest: Guess, bent: bool) -> Agreement:
        return tied(plan, restacked(plan, latest, storage) if bent else latest)

    found = tied(plan, guess)
    # A guessed overburden bends the gathers as anisotropy does, so the data have to fill it first.
    if all(well.timed or unlogged_shares(well, plan.grid.times)[0] < MOSTLY_LOGGED for well in found.used):
        found = with_anisotropy(plan, found, tied_again)
    if found.tie.failed and plan.project.settings.tie.accept_poor:
        return found
    settled = not (_has_moveout(plan, guess) and (_poor(found.tie) or _lacks_logs(plan, found)))
    taking_part = [index for index, well in enumerate(guess.wells) if not well.blind]
    before = guess.wells
    while found.rounds < MOST_ROUNDS:
        after, steep = found.tie.wells, {each.name for each in found.tie.ties if each.steep}
        old, new = ([wells[index] for index in taking_part] for wells in (before, after))
        moved = _moved(plan, old, new, steep)
        # Gathers that came migrated stay as they are, whatever the wells say.
        moved &= isinstance(guess.dataset, Shots) or any(part.sign == "fit" for well in after for part in well.bad)
        if settled and not moved:
            break
        again = tied(plan, _next_guess(plan, found, storage))
        log.info("The wells explain %.0f samples, after %.0f", again.tie.explained, found.tie.explained)
        if again.tie.failed or again.tie.explained < NO_WORSE * found.tie.explained:
            # The stacks of the other round have taken the place of these.
            return replace(found, guess=restacked(plan, found.guess, storage))
        found, before, settled = replace(again, rounds=found.rounds + 1), after, True
    return with_anisotropy(plan, found, tied_again) if found.rounds else found


def tied_together(plan: Plan, guess: Guess, groups: Sequence[tuple[Sequence[int], Agreement]]) -> Agreement:
    """Tie at once the wells of `groups` that were tied apart, each given with the numbers of its wells."""
    seen = {index: data for members, found in groups for index, data in zip(members, found.seen, strict=True)}
    misplaced = {name: place for _, found in groups for name, place in found.misplaced.items()}
    guesses, data = [found.guess for _, found in groups], [seen[index] for index in sorted(seen)]
    guess = replace(
        guess,
        from_wells=any(each.from_wells for each in guesses),
        moveout=any(each.moveout for each in guesses if each.from_wells),
        whole=all(each.whole for each in guesses if each.from_wells) and any(each.whole for each in guesses),
        drift=all(each.drift for each in guesses),
    )
    physics, options = isotropic(plan.physics), tie_options(plan, guess)
    with task("Tying the wells together"):
        tie = tie_wells(data, physics, options)
        if (left_out := _left_out(tie, misplaced)) - tie.left_out:
            tie = tie_wells(data, physics, options, left_out)
    return Agreement(guess, data, tie, misplaced, max(found.rounds for _, found in groups))


def with_edits(plan: Plan, found: Agreement, edits: Sequence[TieEdits]) -> Agreement:
    """Tie the same seismic again with an interpreter's `edits`, one for each well. It migrates nothing."""
    if all(each == TieEdits() for each in edits):
        return found
    seen = [replace(part, edits=each) for part, each in zip(found.seen, edits, strict=True)]
    left_out = _left_out(found.tie, found.misplaced)
    return replace(found, tie=tie_wells(seen, isotropic(plan.physics), tie_options(plan, found.guess), left_out))
