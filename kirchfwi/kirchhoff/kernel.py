"""The Kirchhoff sum for one block of traces. Modelling and migration are one loop, so they cannot drift apart.

A column is cut into *chunks* of seven *segments* of eight samples. Times are worked out at every sample. Weights
change slowly, so they are worked out only at the eight *nodes* that bound a chunk's segments, and are linear between.
For each chunk the loop traces a leg from each station, weighs each trace, and then sums segment by segment. From
column to column a trace is read in nearly the same place, so the block stays in cache.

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
    WIDTH,
    gather_four,
    gather_two,
    larger,
    load,
    locate,
    positives,
    rising,
    root,
    scatter,
    smaller,
    spread,
    store,
)
from kirchfwi.kirchhoff.patterns import HTI, OPTIONS, PP, PS, Leg, inlined

SEGMENTS = NODES = WIDTH - 1  # in a table, the row of nodes follows the rows of the segments
CHUNK, BATCH = SEGMENTS * WIDTH, 32
SINE, COSINE, VERTICAL, HORIZONTAL, SIDEWAYS, SIGMA, LEG_FIELDS = range(7)
OPENING, TAPER, OBLIQUITY, BOXCAR, FIRST, SHAPES = range(6)
WEIGHT_FIELDS = SHAPES + 5
EARLY, LATE, HEIGHT = range(3)
LINE_SOURCE, POINT_ON_LINE, CUBE = range(3)
# A leg fades out between these sines, before it turns.
STEEP, TURNING = 0.94, 0.99


class Side(NamedTuple):
    """All that the source legs, or the receiver legs, of one mode need. Times are in fine samples."""

    moments: Array  # (chunks, columns, 8 rows, 4, 8): vertical time t, ∫v² dt, ∫v⁴ dt and v, in m per fine sample
    starts: Array  # (columns, levels, 4): the same at depths `level_step` m apart
    level_step: float
    coupling: Array  # (1, n, 4): vertical, horizontal and sideways response against the sine at the station
    shear: bool
    delays: Array  # (chunks, columns, axes, distances, 8): for crossing other columns, at the nodes
    axes: Array  # (axes, 2): each turns the vector from a station to a column into steps of those distances


class Block(NamedTuple):
    """The geometry of some neighbouring traces."""

    stations: Array  # (stations, 3): x, y and depth in m; sources first, each side sorted by depth
    sources: int
    pairs: Array  # (traces, 2): the two stations of each trace
    batches: Array  # (batches, 3): start and stop of a few traces, and the image that they migrate into
    columns: Array  # indices of the columns in reach
    places: Array  # (columns in reach, 2): their x and y
    alive: Array  # (chunks, columns in reach): cleared where a sweep finds that no trace arrives


class Reach(NamedTuple):
    """Tapers and anti-aliasing."""

    tapers: Array  # (chunks, 4, 8): a and b of the ramps a - b / cos²(dip), and a + b cos(opening angle)
    samples: int  # in a column
    spacing: float  # m, to be anti-aliased
    onset: float  # the moveout over that spacing, in fine samples, at which anti-aliasing starts


class Scratch(NamedTuple):
    """Room for one thread to work in."""

    hyperbolas: Array  # (8 rows, 3, 8): delay, apex² and curvature for stations at one depth
    times: Array  # (8 rows, stations, 8)
    legs: Array  # (stations, LEG_FIELDS, 8), at the nodes
    headings: Array  # (stations, 2): unit vector from each station to the column
    weights: Array  # (BATCH, WEIGHT_FIELDS, 8), at the nodes
    visits: Array  # (BATCH, 4): for a trace that arrives, its number, its stations, and a bit for each live segment
    live: Array  # (BATCH, 2): for a trace that meets the segment, its row of `visits` and its number
    indices: Array  # (BATCH, 2, 8) int32: its cells at the early and late ends of the anti-aliasing boxcar
    fractions: Array  # (BATCH, 3, 8): how far into those cells, and the boxcar's height


@inlined
def fill_legs(
    side: Side, chunk: int, column: int, place: Any, block: Block, span: Any, cube: bool, room: Scratch
) -> None:
    """Trace a shifted hyperbola from each station in the range `span` to one chunk of one column."""
    velocity = load(side.moments, (chunk, column, NODES, 3))
    depth, start_velocity = np.float32(-1), np.float32(1)
    curvature = scale = hyperbola = velocity
    for station in range(np.uint64(span[0]), np.uint64(span[1])):
        if block.stations[station, 2] != depth:
            depth = block.stations[station, 2]
            level = int(depth / side.level_step)
            part = np.float32(depth / side.level_step - level)
            above, below = side.starts[column, level], side.starts[column, level + 1]
            start_velocity = above[3] + part * (below[3] - above[3])
            for row in range(NODES + 1):
                time = load(side.moments, (chunk, column, row, 0)) - (above[0] + part * (below[0] - above[0]))
                second = load(side.moments, (chunk, column, row, 1)) - (above[1] + part * (below[1] - above[1]))
                fourth = load(side.moments, (chunk, column, row, 2)) - (above[2] + part * (below[2] - above[2]))
                curvature = larger(second, 1e-6) / larger(fourth, 1e-6)
                apex = larger(second, 1e-6) * curvature
                store(room.hyperbolas, (row, 0), larger(time, 0) - apex)
                store(room.hyperbolas, (row, 1), apex * apex)
                store(room.hyperbolas, (row, 2), curvature)
                # Nothing scatters above the station.
                scale = smaller(larger(time - 1, 0), 1) * apex * apex
            scale = scale / (velocity * start_velocity)
        x, y = place[0] - block.stations[station, 0], place[1] - block.stations[station, 1]
        distance = math.sqrt(x * x + y * y)
        near = distance < 1e-3
        room.headings[station, 0], room.headings[station, 1] = (
            (1 if near else x / distance),
            (0 if near else y / distance),
        )
        delay, last = spread(0), side.delays.shape[3] - 1
        for axis in range(len(side.axes)):
            steps = min(max(x * side.axes[axis, 0] + y * side.axes[axis, 1] + 0.5 * last, 0), last - 1e-3)
            nearer, farther = (
                load(side.delays, (chunk, column, axis, int(steps))),
                load(side.delays, (chunk, column, axis, int(steps) + 1)),
            )
            delay = delay + nearer + (farther - nearer) * (steps - int(steps))
        store(room.fractions, (0, 0), delay)
        for row in range(NODES + 1):
            hyperbola = root(load(room.hyperbolas, (row, 1)) + load(room.hyperbolas, (row, 2)) * (distance * distance))
            time = load(room.hyperbolas, (row, 0)) + hyperbola
            time = time + (between(room.fractions, 0, 0, np.uint64(row)) if row < NODES else delay)
            store(room.times, (row, station), larger(time, 0))
        inverse = 1 / hyperbola
        inverse_sigma = curvature * inverse
        slowness = inverse_sigma * distance
        sine = smaller(slowness * velocity, TURNING)
        cosine = root(1 - sine * sine)
        power = inverse_sigma * scale / cosine
        if cube:
            power = power * inverse_sigma
        amplitude = root(larger(power, 1e-20)) * inverse * smaller((TURNING - sine) * (1 / (TURNING - STEEP)), 1)
        locate(room.indices, (0, 0), smaller(slowness * start_velocity, 1) * (side.coupling.shape[1] - 1) + 0.5)
        vertical, horizontal, sideways, _ = gather_four(side.coupling, (0,), room.indices, (0, 0))
        store(room.legs, (station, SINE), sine)
        store(room.legs, (station, COSINE), cosine)
        store(room.legs, (station, VERTICAL), amplitude * vertical)
        store(room.legs, (station, HORIZONTAL), amplitude * horizontal)
        store(room.legs, (station, SIDEWAYS), amplitude * sideways)
        store(room.legs, (station, SIGMA), hyperbola / curvature)


@inlined
def leg_of(room: Scratch, station: int) -> Leg:
    return Leg(
        load(room.legs, (station, SINE)),
        load(room.legs, (station, COSINE)),
        load(room.legs, (station, VERTICAL)),
        load(room.legs, (station, HORIZONTAL)),
        load(room.legs, (station, SIDEWAYS)),
        room.headings[station, 0],
        room.headings[station, 1],
    )


@inlined
def select(block: Block, batch: int, tapers: Array, ratio: Any, end: float, room: Scratch) -> int:
    """List the traces of a batch that arrive inside the limits, and count them."""
    count = np.uint64(0)
    for trace in range(np.uint64(block.batches[batch, 0]), np.uint64(block.batches[batch, 1])):
        first, second = block.pairs[trace, 0], block.pairs[trace, 1]
        source, receiver = leg_of(room, first), leg_of(room, second)
        along = source.x * receiver.x + source.y * receiver.y
        opening = source.cosine * receiver.cosine + source.sine * receiver.sine * along
        # The sum of the two slownesses, here in units of the receiver leg's, is normal to the reflector.
        inverse = 1 / (ratio * source.cosine + receiver.cosine)
        normal = ratio * ratio + 1 + (ratio + ratio) * opening
        taper = load(tapers, (0,)) - load(tapers, (1,)) * normal * inverse * inverse
        taper = smaller(load(tapers, (2,)) + load(tapers, (3,)) * opening, taper)
        inside = positives(taper)
        in_time = positives(end - load(room.times, (NODES, first)) - load(room.times, (NODES, second)))
        live = (inside | inside >> 1) & (in_time | in_time >> 1)
        store(room.weights, (count, OPENING), opening)
        store(room.weights, (count, TAPER), taper)
        store(room.weights, (count, OBLIQUITY), inverse)
        room.visits[count, 0], room.visits[count, 1], room.visits[count, 2], room.visits[count, 3] = (
            trace,
            first,
            second,
            live,
        )
        count += np.uint64(live > 0)
    return count


@inlined
def between(nodes: Array, slot: int, field: int, segment: int) -> Any:
    """Interpolate a weight from the nodes to the samples of a segment."""
    return (1 - rising()) * nodes[slot, field, segment] + rising() * nodes[slot, field, segment + np.uint64(1)]


@inlined
def arrivals(room: Scratch, count: int, segment: int, end: float, antialias: bool) -> int:
    """Find where each selected trace meets a segment, and count those that do.

    This is a loop of its own, so that the loop that reads the cells never waits for an index.
    """
    live = np.uint64(0)
    for slot in range(count):
        time = load(room.times, (segment, room.visits[slot, 1])) + load(room.times, (segment, room.visits[slot, 2]))
        if antialias:
            half = between(room.weights, slot, BOXCAR, segment)
            store(room.fractions, (live, HEIGHT), 0.5 / half)
            store(room.fractions, (live, LATE), locate(room.indices, (live, LATE), smaller(time + 0.5 + half, end)))
            time = larger(time + 0.5 - half, 0)
        store(room.fractions, (live, EARLY), locate(room.indices, (live, EARLY), smaller(time, end)))
        room.live[live, 0], room.live[live, 1] = slot, room.visits[slot, 0]
        live += room.visits[slot, 3] >> segment & np.uint64(1)
    return live


@inlined
def read(cells: Array, room: Scratch, visit: int, edge: int, gains: Any, both: bool) -> Any:
    """Interpolate a trace at one end of the boxcar, and sum its channels with their gains if it has two."""
    trace, fraction = (room.live[visit, 1],), load(room.fractions, (visit, edge))
    if both:
        first, first_slope, second, slope = gather_four(cells, trace, room.indices, (visit, edge))
        return (first + first_slope * fraction) * gains[0] + (second + slope * fraction) * gains[1]
    value, slope = gather_two(cells, trace, room.indices, (visit, edge))
    return value + slope * fraction


@inlined
def write(cells: Array, room: Scratch, visit: int, edge: int, gains: Any, both: bool, value: Any) -> None:
    """Do the transpose of `read`."""
    trace, fraction = (room.live[visit, 1],), load(room.fractions, (visit, edge))
    if both:
        first, second = value * gains[0], value * gains[1]
        scatter(cells, trace, room.indices, (visit, edge), (first, first * fraction, second, second * fraction))
    else:
        scatter(cells, trace, room.indices, (visit, edge), (value, value * fraction))


@cache
def compiled_sweep(pattern: int, both: bool, antialias: bool) -> Callable[..., int]:
    """Compile the sum for one pattern, for two channels or one. Numba keeps each variant on disk."""
    terms = {PS: 2, HTI: 5}.get(pattern, 3)

    @njit(cache=True, **OPTIONS)
    def sweep(
        adjoint: bool,
        down: Side,
        up: Side,
        reach: Reach,
        spreading: int,
        block: Block,
        directions: Array,  # (traces, 2, 3): of the force, and of the channel that need not be vertical
        image: Array,  # (chunks, columns, segments, terms, 8); to migrate, the columns in reach, and terms × images
        cells: Array,  # (traces, fine samples, 2 × channels)
        room: Scratch,
    ) -> int:
        end, weights, computed = np.float32(cells.shape[1] - 1), room.weights, 0
        for chunk, near in np.ndindex(block.alive.shape):
            if not block.alive[chunk, near]:
                continue
            column, place, before = block.columns[near], block.places[near], computed
            fill_legs(down, chunk, column, place, block, (0, block.sources), spreading == CUBE, room)
            fill_legs(up, chunk, column, place, block, (block.sources, len(block.stations)), spreading == CUBE, room)
            up_velocity = load(up.moments, (chunk, column, NODES, 3))
            ratio, cell_moveout = (
                up_velocity / load(down.moments, (chunk, column, NODES, 3)),
                reach.spacing / up_velocity,
            )
            left = reach.samples - chunk * CHUNK

            for batch in range(len(block.batches)):
                count = select(block, batch, reach.tapers[chunk], ratio, end, room)
                for slot in range(count):
                    trace, first, second = room.visits[slot, 0], room.visits[slot, 1], room.visits[slot, 2]
                    source, receiver = leg_of(room, first), leg_of(room, second)
                    opening, channel = load(weights, (slot, OPENING)), directions[trace, 1]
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
                    taper = smaller(larger(load(weights, (slot, TAPER)), 0), 1)
                    weight = taper * taper * (3 - 2 * taper) * load(weights, (slot, OBLIQUITY))
                    if spreading == POINT_ON_LINE:
                        weight = weight / root(load(room.legs, (first, SIGMA)) + load(room.legs, (second, SIGMA)))
                    for term in range(terms):
                        store(
                            weights,
                            (slot, SHAPES + term),
                            shapes[term] if both else shapes[term] * (weight * second_gain),
                        )
                    if both:
                        # The first shape is 1, so its place holds the second gain.
                        store(weights, (slot, FIRST), weight * first_gain)
                        store(weights, (slot, SHAPES), weight * second_gain)
                    if antialias:
                        # A boxcar on the integrated trace. At the moveout across one cell, its first null falls on
                        # the alias of a flat reflector. At one sample it does nothing.
                        vertical = ratio * source.cosine + receiver.cosine
                        sideways = ratio * ratio + 1 + (ratio + ratio) * opening - vertical * vertical
                        moveout = root(larger(sideways, 0)) * cell_moveout
                        store(weights, (slot, BOXCAR), 0.5 * larger(smaller(moveout, 3 * (moveout - reach.onset)), 1))

                for segment in range(np.uint64(min(SEGMENTS, -(-left // WIDTH)) if count else 0)):
                    where = (chunk, near if adjoint else column, segment)
                    output = terms * block.batches[batch, 2]
                    visited = arrivals(room, count, segment, end, antialias)
                    sum_segment(adjoint, terms, both, antialias, image, where, output, cells, visited, room)
                    computed += np.int64(visited) * min(WIDTH, left - WIDTH * np.int64(segment))
            block.alive[chunk, near] = computed > before
        return computed

    return sweep


@inlined
def sum_segment(
    adjoint: bool,
    terms: int,
    both: bool,
    antialias: bool,
    image: Array,
    where: Any,
    output: int,
    cells: Array,
    count: int,
    room: Scratch,
) -> None:
    """Migrate the traces that arrive into one segment of the image, or model them from it.

    Each term is held twice, for the weights at the segment's top and at its base, so that it stays in a register.
    """
    segment, zero = where[2], spread(0)
    top = base = (zero, zero, zero, zero, zero)
    if adjoint:
        for visit in range(count):
            slot = room.live[visit, 0]
            gains = between(room.weights, slot, FIRST, segment), between(room.weights, slot, SHAPES, segment)
            value = read(cells, room, visit, EARLY, gains, both)
            if antialias:
                value = (value - read(cells, room, visit, LATE, gains, both)) * load(room.fractions, (visit, HEIGHT))
            top = added(top, shapes_at(room, slot, segment, terms, both), value)
            base = added(base, shapes_at(room, slot, segment + np.uint64(1), terms, both), value)
        for term in range(terms):
            index = where + (output + term,)
            store(image, index, load(image, index) + top[term] * (1 - rising()) + base[term] * rising())
    else:
        values = (
            load(image, where + (0,)),
            load(image, where + (1,)),
            load(image, where + (min(2, terms - 1),)),
            load(image, where + (min(3, terms - 1),)),
            load(image, where + (terms - 1,)),
        )
        top, base = added(top, values, 1 - rising()), added(base, values, rising())
        for visit in range(count):
            slot = room.live[visit, 0]
            gains = between(room.weights, slot, FIRST, segment), between(room.weights, slot, SHAPES, segment)
            value = product(top, shapes_at(room, slot, segment, terms, both))
            value = value + product(base, shapes_at(room, slot, segment + np.uint64(1), terms, both))
            if antialias:
                value = value * load(room.fractions, (visit, HEIGHT))
                write(cells, room, visit, LATE, gains, both, 0 - value)
            write(cells, room, visit, EARLY, gains, both, value)


@inlined
def shapes_at(room: Scratch, slot: int, node: int, terms: int, both: bool) -> Any:
    """Give five shapes at a node. The compiler drops those that are zero."""
    weights, zero = room.weights, np.float32(0)
    return (
        np.float32(1) if both else weights[slot, SHAPES, node],
        weights[slot, SHAPES + 1, node],
        weights[slot, SHAPES + 2, node] if terms > 2 else zero,
        weights[slot, SHAPES + 3, node] if terms > 3 else zero,
        weights[slot, SHAPES + 4, node] if terms > 4 else zero,
    )


@inlined
def added(sums: Any, parts: Any, factor: Any) -> Any:
    (a, b, c, d, e), (f, g, h, i, j) = sums, parts
    return a + f * factor, b + g * factor, c + h * factor, d + i * factor, e + j * factor


@inlined
def product(first: Any, second: Any) -> Any:
    (a, b, c, d, e), (f, g, h, i, j) = first, second
    return a * f + b * g + c * h + d * i + e * j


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
