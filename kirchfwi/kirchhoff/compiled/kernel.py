"""The Kirchhoff sum for one block of traces. Modelling (demigration) and its adjoint, migration, are one loop.

Each image sample adds a spike to each trace at the time Ts + Tr of its two legs (`fill_legs`), of size

    As Ar G Σ shape · term / (r cos θs + cos θr)

A is a leg's amplitude, r the receiver leg's velocity over the source leg's, and the shapes are those of `patterns`.
The terms are the model's contrasts, as `leg_tables.term_weights` scales them. G is 1 / sqrt(σs + σr) for a point
source over a line, and else 1. `shaping` then turns the spikes into traces. Khaniani, Bancroft and von Lunen,
"Iterative multiparameter elastic waveform inversion using prestack Kirchhoff approximation", give the pair.

A column is cut into *chunks* of seven *segments* of eight samples. Times are worked out at every sample. Weights
change slowly, so they are worked out only at the eight *nodes* that bound a chunk's segments, and are linear between.
For each chunk the loop traces a leg from each station, weighs each trace, and then sums segment by segment. From
column to column a trace is read in nearly the same place, so the block stays in cache.

Linear interpolation reads two neighbours on a finely sampled trace. Its adjoint adds to a *cell* that holds both, and
`unpack` joins the cells afterwards: a sum that overlapped half of the one before would have to wait for it.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.kirchhoff.compiled import patterns
from kirchfwi.kirchhoff.compiled.lanes import (
    WIDTH,
    gather_four,
    gather_row,
    gather_two,
    larger,
    load,
    locate,
    on_stack,
    positives,
    rising,
    root,
    scatter,
    shaped,
    smaller,
    spread,
    store,
)
from kirchfwi.kirchhoff.compiled.patterns import HTI, OPTIONS, PP, PS, Leg, inlined

SEGMENTS = NODES = WIDTH - 1  # in a table, the row of nodes follows the rows of the segments
CHUNK, BATCH = SEGMENTS * WIDTH, 24
SINE, COSINE, VERTICAL, HORIZONTAL, SIDEWAYS, SIGMA, LEG_FIELDS = range(7)
OPENING, TAPER, OBLIQUITY, BOXCAR, FIRST, SHAPES = range(6)
WEIGHT_FIELDS = SHAPES + 5
EARLY, LATE, HEIGHT = range(3)
TIMES, LEGS, HEADING = 0, WIDTH, WIDTH + LEG_FIELDS
STATION_FIELDS = HEADING + 1
LINE_SOURCE, POINT_ON_LINE, CUBE = range(3)
# A leg fades out between these sines, 70° and 82°, before it turns and its amplitude grows without limit.
STEEP, TURNING = 0.94, 0.99


class Side(NamedTuple):
    """All that the source legs, or the receiver legs, of one mode need. Times are in fine samples."""

    moments: Array  # (chunks, columns, 8 rows, 4, 8): vertical time t, ∫v² dt, ∫v⁴ dt and v, in m per fine sample
    starts: Array  # (columns, levels, 4): the same at depths `level_step` m apart
    level_step: float
    coupling: Array  # (n, 4): vertical, horizontal and sideways response against the sine at the station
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
    slots: Array  # where each of those lies among the columns that scatter
    places: Array  # (columns in reach, 2): their x and y
    top: int  # the first of the chunks that `alive` and the image hold
    alive: Array  # (chunks, columns in reach): cleared where a sweep finds that no trace arrives


class Reach(NamedTuple):
    """Tapers and anti-aliasing."""

    tapers: Array  # (chunks, 4, 8): a and b of the ramps a - b / cos²(dip), and a + b cos(opening angle)
    samples: int  # in a column
    spacing: float  # m, to be anti-aliased
    onset: float  # the moveout over that spacing, in fine samples, at which anti-aliasing starts


class Scratch(NamedTuple):
    """Room for one thread to work in. Its shapes are constants, so the compiler works out the addresses."""

    stations: Array  # (stations, STATION_FIELDS, 8): the times of 8 rows, the leg at the nodes, and its heading
    hyperbolas: Array  # (8 rows, 3, 8): delay, apex² and curvature for stations at one depth
    weights: Array  # (BATCH, WEIGHT_FIELDS, 8), at the nodes
    visits: Array  # (BATCH, 4): for a trace that arrives, its number, its stations, and a bit for each live segment
    indices: Array  # (BATCH, SEGMENTS, edges, 8) int32: its samples at the ends of the anti-aliasing boxcar
    fractions: Array  # (BATCH, SEGMENTS, edges + height, 8): how far past those samples, and the boxcar's height


@inlined
def fill_legs(
    side: Side, chunk: int, column: int, place: Any, block: Block, span: Any, cube: bool, room: Scratch
) -> None:
    """Trace a shifted hyperbola from each station in the range `span` to one chunk of one column.

        T = t0 (1 − 1/S) + sqrt((t0/S)² + h² / (S V²)) + the delay of `lateral`
        p = dT/dh,   σ = h / p,   sin θ = p v,   sin θ0 = p v0
        A = sqrt(T″ / (v cos θ v0 cos θ0)), and in a cube that over sqrt(σ)

    T is the one-way traveltime in fine samples, and h the distance in m. t0, V and S are those of `leg_tables.Moments`,
    from the station's depth down: `apex` is t0/S and `curvature` is 1 / (S V²). v and v0 are the velocities at the
    sample and at the station. A PP traveltime is two P legs, and a PS traveltime a P leg and an S leg; with S = 1 the
    sum is the double-square-root equation. Castle, 1994, "A theory of normal moveout". `Side.coupling` holds the
    factor in θ0.
    """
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
        heading = room.stations[station, HEADING]
        heading[0], heading[1] = (1 if near else x / distance), (0 if near else y / distance)
        delay, last = spread(0), side.delays.shape[3] - 1
        for axis in range(len(side.axes)):
            steps = min(max(x * side.axes[axis, 0] + y * side.axes[axis, 1] + 0.5 * last, 0), last - 1e-3)
            nearer, farther = (
                load(side.delays, (chunk, column, axis, int(steps))),
                load(side.delays, (chunk, column, axis, int(steps) + 1)),
            )
            delay = delay + nearer + (farther - nearer) * (steps - int(steps))
        store(room.weights, (0, 0), delay)
        for row in range(NODES + 1):
            hyperbola = root(load(room.hyperbolas, (row, 1)) + load(room.hyperbolas, (row, 2)) * (distance * distance))
            time = load(room.hyperbolas, (row, 0)) + hyperbola
            time = time + (between(room.weights, 0, 0, np.uint64(row)) if row < NODES else delay)
            store(room.stations, (station, TIMES + row), larger(time, 0))
        inverse = 1 / hyperbola
        inverse_sigma = curvature * inverse
        slowness = inverse_sigma * distance
        sine = smaller(slowness * velocity, TURNING)
        cosine = root(1 - sine * sine)
        power = inverse_sigma * scale / cosine
        if cube:
            power = power * inverse_sigma
        amplitude = root(larger(power, 1e-20)) * inverse * smaller((TURNING - sine) * (1 / (TURNING - STEEP)), 1)
        entry = smaller(slowness * start_velocity, 1) * (len(side.coupling) - 1) + 0.5
        locate(room.indices, (0, 0), entry, 0)
        vertical, horizontal, sideways, _ = gather_row(side.coupling, room.indices, (0, 0))
        store(room.stations, (station, LEGS + SINE), sine)
        store(room.stations, (station, LEGS + COSINE), cosine)
        store(room.stations, (station, LEGS + VERTICAL), amplitude * vertical)
        store(room.stations, (station, LEGS + HORIZONTAL), amplitude * horizontal)
        store(room.stations, (station, LEGS + SIDEWAYS), amplitude * sideways)
        store(room.stations, (station, LEGS + SIGMA), hyperbola / curvature)


@inlined
def leg_of(room: Scratch, station: int) -> Leg:
    return Leg(
        load(room.stations, (station, LEGS + SINE)),
        load(room.stations, (station, LEGS + COSINE)),
        load(room.stations, (station, LEGS + VERTICAL)),
        load(room.stations, (station, LEGS + HORIZONTAL)),
        load(room.stations, (station, LEGS + SIDEWAYS)),
        room.stations[station, HEADING, 0],
        room.stations[station, HEADING, 1],
    )


@inlined
def select(block: Block, batch: int, tapers: Array, ratio: Any, end: float, present: int, room: Scratch) -> Any:
    """List the traces of a batch that arrive inside the limits, in the segments `present`, and count them.

        cos Θ = cos θs cos θr + sin θs sin θr cos φ
        1 / cos² dip = (r² + 1 + 2r cos Θ) / (r cos θs + cos θr)²

    Θ is the opening angle, φ the angle between the legs' headings, and r is `ratio`.
    """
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
        in_time = positives(end - load(room.stations, (first, NODES)) - load(room.stations, (second, NODES)))
        live = (inside | inside >> 1) & (in_time | in_time >> 1) & present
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
def arrivals(room: Scratch, slot: int, end: float, first: int, antialias: bool) -> None:
    """Find where a trace meets each segment. It starts at sample `first` of its block.

    This is a loop of its own, so that the loop that reads the traces never waits for an index.
    """
    source, receiver = room.visits[slot, 1], room.visits[slot, 2]
    for segment in range(np.uint64(SEGMENTS)):
        if not room.visits[slot, 3] >> segment & np.uint64(1):
            continue
        time = load(room.stations, (source, segment)) + load(room.stations, (receiver, segment))
        if antialias:
            half = between(room.weights, slot, BOXCAR, segment)
            late = locate(room.indices, (slot, segment, LATE), smaller(time + 0.5 + half, end), first)
            store(room.fractions, (slot, segment, LATE), late)
            store(room.fractions, (slot, segment, HEIGHT), 0.5 / half)
            time = larger(time + 0.5 - half, 0)
        early = locate(room.indices, (slot, segment, EARLY), smaller(time, end), first)
        store(room.fractions, (slot, segment, EARLY), early)


@inlined
def read(fine: Array, room: Scratch, visit: Any, gains: Any, both: bool) -> Any:
    """Interpolate a trace at one end of the boxcar, and sum its channels with their gains if it has two."""
    fraction = load(room.fractions, visit)
    if both:
        first, second, next_first, next_second = gather_four(fine, room.indices, visit)
        return (first + (next_first - first) * fraction) * gains[0] + (
            second + (next_second - second) * fraction
        ) * gains[1]
    value, following = gather_two(fine, room.indices, visit)
    return value + (following - value) * fraction


@inlined
def write(cells: Array, room: Scratch, visit: Any, gains: Any, both: bool, value: Any) -> None:
    """Do the transpose of `read`, as cells of each channel's value and of the part that goes to the next sample."""
    fraction = load(room.fractions, visit)
    if both:
        first, second = value * gains[0], value * gains[1]
        scatter(cells, room.indices, visit, (first, first * fraction, second, second * fraction))
    else:
        scatter(cells, room.indices, visit, (value, value * fraction))


@cache
def compiled_sweep(pattern: int, both: bool, antialias: bool) -> Callable[..., int]:
    """Compile the sum for one pattern, for two channels or one. Numba keeps each variant on disk."""
    terms, edges, parts = {PS: 2, HTI: 5}.get(pattern, 3), 1 + antialias, 1 + 2 * antialias

    def sweep(
        adjoint: bool,
        down: Side,
        up: Side,
        reach: Reach,
        spreading: int,
        block: Block,
        directions: Array,  # (traces, 2, 3): of the force, and of the channel that need not be vertical
        image: Array,  # (chunks, slots, segments, terms, 8); to migrate, the columns in reach, and terms × images
        cells: Array,  # (traces, fine samples, channels); to model, 2 × channels
        stations: Array,  # room for `Scratch.stations`
    ) -> int:
        room = Scratch(
            shaped(stations, (len(stations), STATION_FIELDS, WIDTH)),
            on_stack((WIDTH, 3, WIDTH), np.float32),
            on_stack((BATCH, WEIGHT_FIELDS, WIDTH), np.float32),
            on_stack((BATCH, 4), np.uint32),
            on_stack((BATCH, SEGMENTS, edges, WIDTH), np.int32),
            on_stack((BATCH, SEGMENTS, parts, WIDTH), np.float32),
        )
        length, weights, computed = cells.shape[1], room.weights, 0
        end = np.float32(length - 2)
        for row, near in np.ndindex(block.alive.shape):
            if not block.alive[row, near]:
                continue
            chunk, column, place, before = block.top + row, block.columns[near], block.places[near], computed
            fill_legs(down, chunk, column, place, block, (0, block.sources), spreading == CUBE, room)
            fill_legs(up, chunk, column, place, block, (block.sources, len(block.stations)), spreading == CUBE, room)
            up_velocity = load(up.moments, (chunk, column, NODES, 3))
            ratio, cell_moveout = (
                up_velocity / load(down.moments, (chunk, column, NODES, 3)),
                reach.spacing / up_velocity,
            )
            left = reach.samples - chunk * CHUNK
            segments = min(SEGMENTS, -(-left // WIDTH))

            for batch in range(len(block.batches)):
                count = select(block, batch, reach.tapers[chunk], ratio, end, (1 << segments) - 1, room)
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
                        weight = weight / root(
                            load(room.stations, (first, LEGS + SIGMA)) + load(room.stations, (second, LEGS + SIGMA))
                        )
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
                    arrivals(room, slot, end, trace * length, antialias)

                for segment in range(np.uint64(segments if count else 0)):
                    where = (row, near if adjoint else block.slots[near], segment)
                    output = terms * block.batches[batch, 2]
                    visited = sum_segment(adjoint, terms, both, antialias, image, where, output, cells, count, room)
                    computed += visited * min(WIDTH, left - WIDTH * np.int64(segment))
            block.alive[row, near] = computed > before
        return computed

    # Numba names its files after the function. Variants that shared them would be mixed up by processes that compile
    # at the same time, as workers do.
    sweep.__qualname__ = f"sweep_{pattern}_{both:d}_{antialias:d}"
    return cached_njit(**OPTIONS)(sweep)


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
) -> Any:
    """Migrate the traces that arrive into one segment of the image, or model them from it. Count them.

    Each term is held twice, for the weights at the segment's top and at its base, so that it stays in a register.
    """
    segment, zero, visited = where[2], spread(0), np.int64(count)
    top = base = (zero, zero, zero, zero, zero)
    if adjoint:
        for slot in range(count):
            if not room.visits[slot, 3] >> segment & np.uint64(1):
                visited -= 1
                continue
            gains = between(room.weights, slot, FIRST, segment), between(room.weights, slot, SHAPES, segment)
            value = read(cells, room, (slot, segment, EARLY), gains, both)
            if antialias:
                value = value - read(cells, room, (slot, segment, LATE), gains, both)
                value = value * load(room.fractions, (slot, segment, HEIGHT))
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
        for slot in range(count):
            if not room.visits[slot, 3] >> segment & np.uint64(1):
                visited -= 1
                continue
            gains = between(room.weights, slot, FIRST, segment), between(room.weights, slot, SHAPES, segment)
            value = product(top, shapes_at(room, slot, segment, terms, both))
            value = value + product(base, shapes_at(room, slot, segment + np.uint64(1), terms, both))
            if antialias:
                value = value * load(room.fractions, (slot, segment, HEIGHT))
                write(cells, room, (slot, segment, LATE), gains, both, 0 - value)
            write(cells, room, (slot, segment, EARLY), gains, both, value)
    return visited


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


@cached_njit(**OPTIONS)
def add_columns(total: Array, image: Array, block: Block, first: int) -> None:
    """Add what a block has migrated to its slots of `total`, from the term `first` on."""
    for chunk, near in np.ndindex(block.alive.shape):
        if block.alive[chunk, near]:
            for segment, term in np.ndindex(SEGMENTS, image.shape[3]):
                index = chunk, block.slots[near], segment, first + term
                store(total, index, load(total, index) + load(image, (chunk, near, segment, term)))


@cached_njit(**OPTIONS)
def pack(fine: Array, packed: Array, integrated: bool) -> None:
    """Interleave traces (channels, traces, fine samples), summing them from the end for anti-aliasing."""
    for trace in range(fine.shape[1]):
        for channel in range(fine.shape[0]):
            total = np.float32(0)
            for step in range(fine.shape[2]):
                sample = np.uint64(fine.shape[2] - 1 - step)
                total = fine[channel, trace, sample] + total if integrated else fine[channel, trace, sample]
                packed[trace, sample, channel] = total


@cached_njit(**OPTIONS)
def unpack(cells: Array, fine: Array, integrated: bool) -> None:
    """Join the cells, do the transpose of `pack`, and add the result to `fine`."""
    for trace in range(fine.shape[1]):
        for channel in range(fine.shape[0]):
            carried = total = np.float32(0)
            for sample in range(fine.shape[2]):
                slope = cells[trace, sample, 2 * channel + 1]
                value = cells[trace, sample, 2 * channel] - slope + carried
                total = total + value if integrated else value
                fine[channel, trace, sample] += total
                carried = slope
