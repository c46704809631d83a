"""The Kirchhoff sum for one block of traces. Modelling and migration are one loop, so they cannot drift apart.

The loop takes a chunk of sixteen samples of one column, works out a leg for each station, and then visits each trace.
From column to column a trace is read in nearly the same place, so the block stays in cache.

A finely sampled trace is held as *cells* of (value, slope) for each channel. Linear interpolation then reads one
cell, and its adjoint adds to one cell.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff import patterns
from kirchfwi.kirchhoff.lanes import (
    gather_four,
    gather_two,
    larger,
    load,
    locate,
    positives,
    root,
    scatter,
    smaller,
    spread,
    store,
)
from kirchfwi.kirchhoff.patterns import HTI, OPTIONS, PP, PS, Leg, inlined

TIME, SINE, COSINE, VERTICAL, HORIZONTAL, SIDEWAYS, SIGMA = range(7)
LEG_FIELDS = 7
ARRIVAL, OPENING, TAPER, WEIGHT, FIRST, SECOND, EARLY, LATE, SHAPES = range(9)
PAIR_FIELDS, BATCH = SHAPES + 5, 24
LINE_SOURCE, POINT_ON_LINE, CUBE = range(3)
# A leg fades out between these sines, before it turns.
STEEP, TURNING = 0.94, 0.99


class Side(NamedTuple):
    """All that the source legs, or the receiver legs, of one mode need. Times are in fine samples."""

    moments: Array  # (chunks, columns, 4, 16): vertical time t, ∫v² dt, ∫v⁴ dt and v, with v in m per fine sample
    starts: Array  # (columns, levels, 4): the same at depths `level_step` m apart
    level_step: float
    coupling: Array  # (1, n, 4): vertical, horizontal and sideways response against the sine at the station
    shear: bool


class Block(NamedTuple):
    """The geometry of some neighbouring traces."""

    stations: Array  # (stations, 3): x, y and depth in m; sources first, each side sorted by depth
    sources: int
    pairs: Array  # (traces, 2): the two stations of each trace
    columns: Array  # indices of the columns in reach
    places: Array  # (columns in reach, 2): their x and y
    alive: Array  # (chunks, columns in reach): cleared where a sweep finds that no trace arrives


class Reach(NamedTuple):
    """Tapers and anti-aliasing."""

    tapers: Array  # (chunks, 4, 16): a and b of the ramps a - b / cos²(dip), and a + b cos(opening angle)
    spacing: float  # m, to be anti-aliased
    onset: float  # the moveout over that spacing, in fine samples, at which anti-aliasing starts


class Scratch(NamedTuple):
    """Room for one thread to work in."""

    legs: Array  # (stations, LEG_FIELDS, 16)
    headings: Array  # (stations, 2): unit vector from each station to the column
    pairs: Array  # (PAIR_FIELDS, BATCH, 16)
    traces: Array  # (BATCH,): the traces of a batch that arrive
    indices: Array  # (2, BATCH, 16) int32: the cells at each end of the anti-aliasing boxcar


@inlined
def fill_legs(
    side: Side, chunk: int, column: int, place: Any, stations: Array, span: Any, spreading: int, scratch: Scratch
) -> None:
    """Trace a shifted hyperbola from each station in the range `span` to one chunk of one column."""
    legs, headings = scratch.legs, scratch.headings
    velocity = load(side.moments, (chunk, column, 3))
    depth, start_velocity = np.float32(-1), np.float32(1)
    delay = apex = curvature = scale = velocity
    for station in range(span[0], span[1]):
        if stations[station, 2] != depth:
            depth = stations[station, 2]
            level = int(depth / side.level_step)
            part = np.float32(depth / side.level_step - level)
            above, below = side.starts[column, level], side.starts[column, level + 1]
            time = load(side.moments, (chunk, column, 0)) - (above[0] + part * (below[0] - above[0]))
            second = load(side.moments, (chunk, column, 1)) - (above[1] + part * (below[1] - above[1]))
            fourth = load(side.moments, (chunk, column, 2)) - (above[2] + part * (below[2] - above[2]))
            start_velocity = above[3] + part * (below[3] - above[3])
            curvature = larger(second, 1e-6) / larger(fourth, 1e-6)
            apex = larger(second, 1e-6) * curvature
            delay = larger(time, 0) - apex
            # Nothing scatters above the station.
            scale = smaller(larger(time - 1, 0), 1) * apex * apex / (velocity * start_velocity)
        x, y = place[0] - stations[station, 0], place[1] - stations[station, 1]
        distance = math.sqrt(x * x + y * y)
        near = distance < 1e-3
        headings[station, 0], headings[station, 1] = (1 if near else x / distance), (0 if near else y / distance)
        hyperbola = root(apex * apex + curvature * (distance * distance))
        inverse = 1 / hyperbola
        inverse_sigma = curvature * inverse
        slowness = inverse_sigma * distance
        sine = smaller(slowness * velocity, TURNING)
        cosine = root(1 - sine * sine)
        power = inverse_sigma * scale / cosine
        if spreading == CUBE:
            power = power * inverse_sigma
        amplitude = root(larger(power, 1e-20)) * inverse * smaller((TURNING - sine) * (1 / (TURNING - STEEP)), 1)
        entry = smaller(slowness * start_velocity, 1) * (side.coupling.shape[1] - 1) + 0.5
        locate(scratch.indices, (0, 0), entry)
        vertical, horizontal, sideways, _ = gather_four(side.coupling, (0,), scratch.indices, (0, 0))
        store(legs, (station, TIME), delay + hyperbola)
        store(legs, (station, SINE), sine)
        store(legs, (station, COSINE), cosine)
        store(legs, (station, VERTICAL), amplitude * vertical)
        store(legs, (station, HORIZONTAL), amplitude * horizontal)
        store(legs, (station, SIDEWAYS), amplitude * sideways)
        if spreading == POINT_ON_LINE:
            store(legs, (station, SIGMA), hyperbola / curvature)


@inlined
def leg_of(scratch: Scratch, station: int) -> Leg:
    legs, headings = scratch.legs, scratch.headings
    return Leg(
        load(legs, (station, SINE)),
        load(legs, (station, COSINE)),
        load(legs, (station, VERTICAL)),
        load(legs, (station, HORIZONTAL)),
        load(legs, (station, SIDEWAYS)),
        headings[station, 0],
        headings[station, 1],
    )


@inlined
def select(block: Block, start: int, tapers: Any, ratio: Any, end: float, scratch: Scratch) -> tuple[int, int]:
    """List the traces of a batch that arrive inside the limits. Count them, and their image samples that do."""
    count, samples = np.uint64(0), 0
    for trace in range(np.uint64(start), np.uint64(min(start + BATCH, len(block.pairs)))):
        first, second = block.pairs[trace, 0], block.pairs[trace, 1]
        source, receiver = leg_of(scratch, first), leg_of(scratch, second)
        along = source.x * receiver.x + source.y * receiver.y
        opening = source.cosine * receiver.cosine + source.sine * receiver.sine * along
        # The sum of the two slownesses, here in units of the receiver leg's, is normal to the reflector.
        inverse = 1 / (ratio * source.cosine + receiver.cosine)
        normal = ratio * ratio + 1 + (ratio + ratio) * opening
        time = load(scratch.legs, (first, TIME)) + load(scratch.legs, (second, TIME))
        taper = smaller(tapers[2] + tapers[3] * opening, end - time)
        taper = smaller(tapers[0] - tapers[1] * normal * inverse * inverse, taper)
        store(scratch.pairs, (ARRIVAL, count), time)
        store(scratch.pairs, (OPENING, count), opening)
        store(scratch.pairs, (TAPER, count), taper)
        store(scratch.pairs, (WEIGHT, count), inverse)
        scratch.traces[count] = trace
        live = positives(taper)
        count, samples = count + np.uint64(live > 0), samples + live
    return count, samples


@inlined
def read(cells: Array, scratch: Scratch, slot: int, edge: int, both: bool) -> Any:
    """Interpolate a trace's channels at one edge of the boxcar, and sum them with their weights."""
    row, fraction = (scratch.traces[slot],), load(scratch.pairs, (EARLY + edge, slot))
    if both:
        first, first_slope, second, slope = gather_four(cells, row, scratch.indices, (edge, slot))
        first = (first + first_slope * fraction) * load(scratch.pairs, (FIRST, slot))
        return first + (second + slope * fraction) * load(scratch.pairs, (SECOND, slot))
    second, slope = gather_two(cells, row, scratch.indices, (edge, slot))
    return (second + slope * fraction) * load(scratch.pairs, (SECOND, slot))


@inlined
def write(cells: Array, scratch: Scratch, slot: int, edge: int, both: bool, value: Any) -> None:
    """Do the transpose of `read`."""
    row, fraction = (scratch.traces[slot],), load(scratch.pairs, (EARLY + edge, slot))
    second = value * load(scratch.pairs, (SECOND, slot))
    if both:
        first = value * load(scratch.pairs, (FIRST, slot))
        scatter(cells, row, scratch.indices, (edge, slot), (first, first * fraction, second, second * fraction))
    else:
        scatter(cells, row, scratch.indices, (edge, slot), (second, second * fraction))


@cache
def compiled_sweep(pattern: int, both: bool, antialias: bool) -> Callable[..., int]:
    """Compile the sum for one pattern, for two channels or one. Numba keeps each variant on disk."""
    term_count = {PS: 2, HTI: 5}.get(pattern, 3)

    @njit(cache=True, **OPTIONS)
    def sweep(
        adjoint: bool,
        down: Side,
        up: Side,
        reach: Reach,
        spreading: int,
        block: Block,
        directions: Array,  # (traces, 2, 3): of the force, and of the channel that need not be vertical
        terms: Array,  # (chunks, columns, terms, 16) to model; (chunks, columns in reach, terms, 16) to migrate
        cells: Array,  # (traces, fine samples, 2 × channels)
        scratch: Scratch,
    ) -> int:
        end, pairs, computed = np.float32(cells.shape[1] - 1), scratch.pairs, 0
        for chunk, near in np.ndindex(block.alive.shape):
            if not block.alive[chunk, near]:
                continue
            column, place, before = block.columns[near], block.places[near], computed
            fill_legs(down, chunk, column, place, block.stations, (0, block.sources), spreading, scratch)
            fill_legs(up, chunk, column, place, block.stations, (block.sources, len(block.stations)), spreading, scratch)
            up_velocity = load(up.moments, (chunk, column, 3))
            ratio, cell_moveout = up_velocity / load(down.moments, (chunk, column, 3)), reach.spacing / up_velocity
            dip = load(reach.tapers, (chunk, 0)), load(reach.tapers, (chunk, 1))
            tapers = dip + (load(reach.tapers, (chunk, 2)), load(reach.tapers, (chunk, 3)))
            for start in range(0, len(block.pairs), BATCH):
                count, samples = select(block, start, tapers, ratio, end, scratch)
                computed += samples

                for slot in range(count):
                    trace = scratch.traces[slot]
                    first, second = block.pairs[trace, 0], block.pairs[trace, 1]
                    source, receiver = leg_of(scratch, first), leg_of(scratch, second)
                    opening, channel = load(pairs, (OPENING, slot)), directions[trace, 1]
                    if pattern == PP:
                        shapes, first_gain, second_gain = patterns.pp_pattern(source, receiver, opening, channel)
                    elif pattern == PS:
                        shapes, first_gain, second_gain = patterns.ps_pattern(source, receiver, opening, channel)
                    else:
                        incident = patterns.vectors(source, down.shear, directions[trace, 0])
                        scattered = patterns.vectors(receiver, up.shear, channel)
                        if pattern == HTI:
                            shapes, first_gain, second_gain = patterns.hti_pattern(incident, scattered)
                        else:
                            shapes, first_gain, second_gain = patterns.isotropic_pattern(incident, scattered)
                    for term in range(term_count):
                        store(pairs, (SHAPES + term, slot), shapes[term])

                    taper = smaller(larger(load(pairs, (TAPER, slot)), 0), 1)
                    weight = taper * taper * (3 - 2 * taper) * load(pairs, (WEIGHT, slot))
                    if spreading == POINT_ON_LINE:
                        weight = weight / root(load(scratch.legs, (first, SIGMA)) + load(scratch.legs, (second, SIGMA)))
                    time = load(pairs, (ARRIVAL, slot))
                    if antialias:
                        # A boxcar on the integrated trace. At the moveout across one cell, its first null falls on
                        # the alias of a flat reflector. At one sample it does nothing.
                        vertical = ratio * source.cosine + receiver.cosine
                        sideways = ratio * ratio + 1 + (ratio + ratio) * opening - vertical * vertical
                        moveout = root(larger(sideways, 0)) * cell_moveout
                        width = larger(smaller(moveout, 3 * (moveout - reach.onset)), 1)
                        late = smaller(time + 0.5 + 0.5 * width, end)
                        store(pairs, (LATE, slot), locate(scratch.indices, (1, slot), larger(late, 0)))
                        time, weight = time + 0.5 - 0.5 * width, weight / width
                    store(pairs, (EARLY, slot), locate(scratch.indices, (0, slot), larger(smaller(time, end), 0)))
                    store(pairs, (SECOND, slot), weight * second_gain)
                    if both:
                        store(pairs, (FIRST, slot), weight * first_gain)

                if adjoint:
                    for slot in range(count):
                        value = read(cells, scratch, slot, 0, both)
                        if antialias:
                            value = value - read(cells, scratch, slot, 1, both)
                        for term in range(term_count):
                            addition = value * load(pairs, (SHAPES + term, slot))
                            store(terms, (chunk, near, term), load(terms, (chunk, near, term)) + addition)
                else:
                    for slot in range(count):
                        value = spread(0)
                        for term in range(term_count):
                            value = value + load(terms, (chunk, column, term)) * load(pairs, (SHAPES + term, slot))
                        write(cells, scratch, slot, 0, both, value)
                        if antialias:
                            write(cells, scratch, slot, 1, both, 0 - value)
            block.alive[chunk, near] = computed > before
        return computed

    return sweep


@njit(cache=True, **OPTIONS)
def pack(fine: Array, cells: Array, integrated: bool) -> None:
    """Turn traces (channels, traces, fine samples) into cells, summing them from the end for anti-aliasing."""
    for trace in range(fine.shape[1]):
        for channel in range(fine.shape[0]):
            following = np.float32(0)
            for step in range(fine.shape[2]):
                sample = np.uint64(fine.shape[2] - 1 - step)
                value = fine[channel, trace, sample] + following if integrated else fine[channel, trace, sample]
                cells[trace, sample, 2 * channel] = value
                cells[trace, sample, 2 * channel + 1] = following - value
                following = value


@njit(cache=True, **OPTIONS)
def unpack(cells: Array, fine: Array, integrated: bool) -> None:
    """Do the transpose of `pack`."""
    for trace in range(fine.shape[1]):
        for channel in range(fine.shape[0]):
            carried = total = np.float32(0)
            for sample in range(fine.shape[2]):
                slope = cells[trace, sample, 2 * channel + 1]
                value = cells[trace, sample, 2 * channel] - slope + carried
                total = total + value if integrated else value
                fine[channel, trace, sample] = total
                carried = slope
