"""Finding out whether PS images are in PS time, and deciding how they are brought to PP time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated import registration
from kirchfwi.conditioning.migrated.alignment import stack_of
from kirchfwi.conditioning.migrated.balancing import LEAST_RISE, ModeGathers
from kirchfwi.conditioning.migrated.registration import Anchor, AnchorFit, Prediction, Registration
from kirchfwi.conditioning.migrated.spectra import amplitude_spectra, centre_of, levelling_filters
from kirchfwi.conditioning.migrated.synthetics import lateness, synthetics
from kirchfwi.conditioning.migrated.traces import filtered, frequencies_of, recorded
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.findings import Finding
from kirchfwi.logs.background import WellTrace, well_weights

PLACES = 5  # at which PS time is searched for, where there is no well
# PS time has far more trials than PP time, so it has to score this many times better, unless its traces are longer.
CLEARLY, LONGER = 1.3, 1.15
# The RMS correlation in small windows of PS with what PP predicts, below which the images do not show a registration.
# Synthetic images of unrelated earths reached 0.52, and those of one earth with 60% of noise 0.6.
LEAST_COHERENCE = 0.56
# Periods. Smaller shifts of PS images that came in PP time are no more than the error of measuring them.
LEAST_SHIFT = 0.08
SAME_SIGN = 0.2  # the correlation of whole PP and PS images above which they share a polarity


@dataclass(frozen=True, eq=False)
class PsTiming:
    """How a survey's PS images are brought to PP time, wherever they lie.

    Attributes
    ----------
    in_ps_time : bool
    prediction : Prediction or None
        With it, the likeness of the PP and the PS images has the last word.
    anchors : sequence of (position, top, AnchorFit)
        Where the search fitted well: the map position in m, and the PP time in s from which it compared.
    squeeze : float
        The mean of dt/dτ for the time t in which they came.
    logged : (positions, misses) or None
        The wells with shear logs, and the change of ln(vp/vs) that the times ask of each, (wells, samples). It is None
        if the times are not to change the model.
    """

    in_ps_time: bool = False
    prediction: Prediction | None = None
    anchors: Sequence[tuple[Array, float, AnchorFit]] = ()
    squeeze: float = 1.0
    logged: tuple[Array, Array] | None = None

    def first_excess(self, modelled: Array, grid: Grid, horizons: tuple[Array, Array] | None) -> Array:
        """Give the excess before the images have their say: from the horizons, or else spread between the anchors."""
        if not self.in_ps_time:
            return np.zeros_like(modelled)
        if horizons is not None:
            return registration.through_horizons(modelled, grid, *horizons)
        if not self.anchors:
            return modelled
        shares = well_weights(np.array([position for position, _, _ in self.anchors]), grid.points)
        excess = np.zeros_like(modelled)
        for (_, top, match), share in zip(self.anchors, shares / shares.sum(axis=0), strict=True):
            excess += share[:, None] * registration.matched_excess(modelled, grid, top, match)
        return excess

    def ratio_change(self, change: Array, grid: Grid) -> Array | None:
        """Take out of a `change` of ln(vp/vs) what it does to the shear logs, and spread that between their wells."""
        if self.logged is None or not len(self.logged[0]):
            return None if self.logged is None else change
        return change - well_weights(self.logged[0], grid.points).T @ self.logged[1]

    def apply(
        self, ps: ModeGathers, pp: ModeGathers | None, model: Model, horizons: tuple[Array, Array] | None
    ) -> "Registered":
        """Do for a part of the survey what `registered` decided on another."""
        grid, modelled = model.grid, registration.excess_of(model)
        if not self.in_ps_time and not self.prediction:
            return Registered(ps.traces[..., : grid.samples], [], self)
        excess = self.first_excess(modelled, grid, horizons)
        if self.prediction and pp is not None and pp.traces.any() and ps.traces.any():
            found = registration.follow_images(_known(pp), stack_of(ps.traces), grid, excess, self.prediction)
            excess = found.excess if found.after > found.before else excess
        traces = _moved(ps.traces, excess, grid)
        change = registration.ratio_change(excess, modelled, recorded(stack_of(traces)), grid.interval)
        return Registered(traces, [], self, self.ratio_change(change, grid))


@dataclass(frozen=True, eq=False)
class Registered:
    """PS `traces` (columns, angles, samples) in PP time.

    `ratio_change` is the smooth change of the model's ln(vp/vs) that their times call for, (columns, samples), if they
    came in PS time.
    """

    traces: Array
    findings: list[Finding]
    timing: PsTiming = PsTiming()
    ratio_change: Array | None = None


def _known(pp: ModeGathers | None) -> list[Array]:
    """Give the nearest and the farthest PP image."""
    return [] if pp is None else [pp.images[0], pp.images[-1]][: len(pp.angles)]


def registered(
    ps: ModeGathers,
    pp: ModeGathers | None,
    model: Model,
    wells: Sequence[WellTrace],
    horizons: tuple[Array, Array] | None,
    in_ps_time: bool | None,
    by_images: bool,
) -> Registered:
    """Bring PS gathers to the grid of `model`.

    Parameters
    ----------
    horizons : two (horizons, columns) arrays, or None
        The PP and the PS times in s of the same reflectors.
    in_ps_time : bool or None
        None finds that out.
    by_images : bool
        Whether the likeness of the PP and the PS images has the last word.
    """
    grid, image, modelled = model.grid, stack_of(ps.traces), registration.excess_of(model)
    known, timing = _known(pp), PsTiming(True)
    evidence: dict[str, float] = {}
    if horizons is not None:
        source, in_ps_time = "the horizons", True
    elif in_ps_time is not False:
        timing, scores = _searched(ps, pp, known, image, grid, modelled, wells)
        evidence = {"score_in_ps_time": round(scores[0], 2), "score_in_pp_time": round(scores[1], 2)}
        source = "the wells" if wells else "the starting model"
        if in_ps_time is None:
            longer = pp is not None and _last(image) > LONGER * _last(known[0]) and ps.grid.samples > grid.samples
            in_ps_time = scores[0] * (CLEARLY if longer else 1 / CLEARLY) > scores[1]
    if not in_ps_time:
        return _refined(ps, known if by_images else [], image, grid)

    excess = timing.first_excess(modelled, grid, horizons)
    found = registration.follow_images(known, image, grid, excess) if known and by_images else None
    if seen := found is not None and found.after > LEAST_COHERENCE:
        assert found is not None
        excess, source = found.excess, f"{source} and the images"
    if found is not None:
        evidence |= {"correlation": round(found.after, 2), "image_shift_ms": round(1e3 * found.size, 1)}
    traces = _moved(ps.traces, excess, grid)
    live = recorded(stack_of(traces))
    squeeze = 1 + float(np.gradient(excess, grid.interval, axis=-1)[live].mean()) if live.any() else 1.0
    doubtful = not seen and horizons is None and not (wells and grid.flat)
    finding = Finding(
        "ps-time",
        ps.where,
        f"They are in PS time, and were registered to PP time by {source}, at a mean vp/vs of {2 * squeeze - 1:.2f}."
        + (" No likeness of the PP and PS images bears that out away from the wells." if doubtful else ""),
        "Give `ps_horizons` under [data]."
        if doubtful
        else "If they are in PP time, set `ps_time = false` under [data].",
        evidence | {"vp_vs": round(2 * squeeze - 1, 2)},
        "doubtful" if doubtful else "sound",
        component="ps",
    )
    timing = replace(timing, prediction=found.prediction if found and seen else None, squeeze=squeeze)
    if doubtful:
        return Registered(traces, [finding], timing)
    change = registration.ratio_change(excess, modelled, live, grid.interval)
    logged = [well for well in wells if well.weights[1].any()]
    misses = np.reshape([well.take(change) * well.weights[1] for well in logged], (-1, grid.samples))
    positions = np.array([grid.points[well.columns].mean(axis=0) for well in logged])
    timing = replace(timing, logged=(positions, gaussian_filter1d(misses, registration.SMOOTHEST / grid.interval)))
    return Registered(traces, [finding], timing, timing.ratio_change(change, grid))


def ps_polarity(ps: ModeGathers, pp: ModeGathers) -> tuple[float, list[Finding]]:
    """Find the factor, ±1, that gives PS traces in PP time Aki and Richards' sign, for where no well can tell it.

    Where rock gets harder their PS coefficient is negative and PP positive. Processors often show both as positive.
    """
    images = [pp.images[0], stack_of(ps.traces)]
    first, second = (
        each.astype(float) for each in map(filtered, images, levelling_filters(images, pp.grid.interval)[0])
    )
    likeness = np.vdot(first, second) / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-300)
    if likeness < SAME_SIGN:
        return 1.0, []
    finding = Finding(
        "polarity",
        ps.where,
        f"They correlate with the nearest PP angles at {likeness:+.2f}, where ordinary rocks give a negative value, so "
        "their sign was reversed.",
        "A well would settle it.",
        {"correlation": round(float(likeness), 2)},
        component="ps",
    )
    return -1.0, [finding]


def _last(image: Array) -> int:
    return int(np.flatnonzero(image.any(axis=0))[-1])


def _moved(traces: Array, excess: Array, grid: Grid) -> Array:
    return np.stack([registration.in_pp_time(each, excess, grid.interval) for each in traces.swapaxes(0, 1)], axis=1)


def _searched(
    ps: ModeGathers,
    pp: ModeGathers | None,
    known: list[Array],
    image: Array,
    grid: Grid,
    modelled: Array,
    wells: Sequence[WellTrace],
) -> tuple[PsTiming, tuple[float, float]]:
    """Give the timing that fits best at the wells or at a few places, with its mean score and that of PP time."""
    spectrum = amplitude_spectra(known[:1] or [image[:, : grid.samples]], grid.interval)[0]
    period = 1 / centre_of(spectrum, frequencies_of(grid.samples, grid.interval))
    live = np.flatnonzero(image.any(axis=1) & (known[0].any(axis=1) if known else True))
    anchors = [_at_well(well, ps, pp, spectrum, grid) for well in wells if well.columns[well.logged.argmax()] in live]
    if not anchors and known and len(live):
        columns = np.unique(live[(len(live) * (np.arange(PLACES) + 0.5) / PLACES).astype(int)])
        anchors = [Anchor(column, grid.times[np.argmax(known[0][column] != 0)]) for column in columns]
    if not anchors:
        return PsTiming(True), (0.0, 0.0)
    matches: list[list[AnchorFit]] = [
        [registration.search(known, image, grid, late * modelled[each.column], each, period) for each in anchors]
        for late in (1, 0)
    ]
    scores = np.array([[match.score for match in row] for row in matches])
    good = np.flatnonzero(scores[0] >= 0.7 * scores[0].max())
    kept = [(grid.points[anchors[index].column], anchors[index].top, matches[0][index]) for index in good]
    return PsTiming(True, anchors=kept), (float(scores[0].mean()), float(scores[1].mean()))


def _at_well(well: WellTrace, ps: ModeGathers, pp: ModeGathers | None, spectrum: Array, grid: Grid) -> Anchor:
    column, top = int(well.columns[well.logged.argmax()]), float(grid.times[np.argmax(well.logged > 0)])
    synthetic = synthetics(well, "ps", ps.angles, spectrum).mean(axis=0)
    if pp is not None:
        # The well is not yet tied, and it is the PP image's time that counts.
        expected, seen = synthetics(well, "pp", pp.angles, spectrum).mean(axis=0), pp.traces[column].mean(axis=0)
        synthetic = np.roll(synthetic, lateness(expected, seen, round(registration.STATIC / grid.interval)))
    return Anchor(column, top, synthetic)


def _refined(ps: ModeGathers, known: list[Array], image: Array, grid: Grid) -> Registered:
    """Take out what the processor's registration left, where the images show it clearly."""
    none = np.zeros((grid.columns, grid.samples), np.float32)
    found: Registration | None = registration.follow_images(known, image, grid, none) if known else None
    if found is None or not (
        found.size > LEAST_SHIFT * found.prediction.period
        and found.after > max(LEAST_COHERENCE, found.before + 1.5 * LEAST_RISE)
    ):
        return Registered(ps.traces[..., : grid.samples], [])
    finding = Finding(
        "misaligned-stacks",
        ps.where,
        f"They lay {1e3 * found.size:.1f} ms RMS off the PP image, and were moved to its times by smooth shifts. The "
        f"two now correlate at {found.after:.2f}, from {found.before:.2f}.",
        "To leave them as they are, set `align = false` under [data].",
        {
            "rms_shift_ms": round(1e3 * found.size, 2),
            "correlation_before": round(found.before, 2),
            "correlation_after": round(found.after, 2),
        },
        component="ps",
    )
    return Registered(_moved(ps.traces, found.excess, grid), [finding], PsTiming(prediction=found.prediction))
