"""Colour scales. A picture is one byte a pixel and a palette, which is quick to write and to draw."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array

# The last entry of a palette is for where there are no data.
LEVELS, BLANK = 255, "eceef1"
ROCKS = "2b1a5e 3b4cc0 2a8fe0 25c4c8 4fd878 b4e340 f7d92e f99a1f e2501a a5170f 5c0a14"
SEISMIC = "6e0f14 c8402f f0b49a fbfaf8 a3c3de 3470ad 0e2a55"
CHANGE = "0b3c6b 2f7fb8 a5cfe3 faf9f5 f7c37e d9661f 7a2208"
SPREAD = "fffbe6 f9dd8a ee9a4d c8503c 7c1f4b 2c1140"
# How much of a rock scale follows the histogram. Common values then get more colours, and thin beds show.
EQUALISED = 0.5


@dataclass(frozen=True, eq=False)
class Scale:
    """`palette`, (256, 3) bytes, spread evenly from `low` to `high`. With `logarithmic`, values are logarithms."""

    low: float
    high: float
    palette: Array
    label: str = ""
    logarithmic: bool = False

    def levels(self, values: Array) -> Array:
        """Give each value's entry in the palette."""
        levels = np.clip((values - self.low) * (LEVELS / (self.high - self.low)), 0, LEVELS - 1)
        return np.nan_to_num(levels, nan=LEVELS).astype(np.uint8)

    @property
    def limits(self) -> tuple[float, float]:
        """The values at the two ends, as they are labelled."""
        return (float(np.exp(self.low)), float(np.exp(self.high))) if self.logarithmic else (self.low, self.high)

    def share(self, labels: Array) -> Array:
        """Give the place of labelled values along the scale, from 0 to 1."""
        return ((np.log(labels) if self.logarithmic else labels) - self.low) / (self.high - self.low)


def _palette(colours: str, places: Array | None = None) -> Array:
    anchors = np.frombuffer(bytes.fromhex(colours), np.uint8).reshape(-1, 3)
    places = np.linspace(0, 1, LEVELS) if places is None else places
    ramp = np.column_stack([np.interp(places, np.linspace(0, 1, len(anchors)), part) for part in anchors.T])
    return np.vstack([np.rint(ramp), list(bytes.fromhex(BLANK))]).astype(np.uint8)


def _sample(*arrays: Array) -> Array:
    # A prime stride does not fall in step with the rows of a picture.
    values = np.concatenate([array.ravel()[:: 7 if array.size > 20_000 else 1] for array in arrays])
    values = values[np.isfinite(values)]
    return values if len(values) else np.zeros(1)


def rock_scale(*arrays: Array, label: str = "", logarithmic: bool = False) -> Scale:
    """Make a scale of many hues for a property, so that both its trend and its detail show."""
    values = np.sort(_sample(*arrays))
    low, high = np.percentile(values, [0.3, 99.7]).tolist()
    least = 0.005 if logarithmic else 0.005 * abs(high) + 1e-9
    low, high = (low, high) if high - low > least else (low - least, high + least)
    even, ranks = np.linspace(0, 1, LEVELS), np.searchsorted(values, np.linspace(low, high, LEVELS)) / len(values)
    return Scale(low, high, _palette(ROCKS, (1 - EQUALISED) * even + EQUALISED * ranks), label, logarithmic)


def _size(*arrays: Array) -> float:
    sizes = np.abs(_sample(*arrays))
    return float(np.percentile(sizes[sizes > 0], 99)) if sizes.any() else 1.0


def signed_scale(*arrays: Array, label: str = "", colours: str = SEISMIC) -> Scale:
    """Make a scale with white at zero, which all but the strongest values fit."""
    size = 1.15 * _size(*arrays)
    return Scale(-size, size, _palette(colours), label)


def size_scale(*arrays: Array, label: str = "") -> Scale:
    """Make a scale that darkens from zero."""
    return Scale(0, _size(*arrays), _palette(SPREAD), label)
