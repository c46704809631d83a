"""Colour scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from kirchfwi.arrays import Array

INK, FAINT, RULE, BLANK, ALARM = "#1c2530", "#5d6874", "#e1e4e8", "#eceef1", "#b3261a"
ROCKS = "2b1a5e 3b4cc0 2a8fe0 25c4c8 4fd878 b4e340 f7d92e f99a1f e2501a a5170f 5c0a14"
SEISMIC = "6e0f14 c8402f f0b49a fbfaf8 a3c3de 3470ad 0e2a55"
CHANGE = "0b3c6b 2f7fb8 a5cfe3 faf9f5 f7c37e d9661f 7a2208"
SPREAD = "fffbe6 f9dd8a ee9a4d c8503c 7c1f4b 2c1140"
# For channels, wells and facies. Okabe and Ito's, from "Color universal design", which colour-blind readers tell apart.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#7f7f7f")
# How much of a rock scale follows the histogram. Common values then get more colours, and thin beds show.
EQUALISED = 0.5
STOPS = 31
# The label of a scale that is drawn, but whose values have no unit.
NO_UNIT = "1"


@dataclass(frozen=True)
class Scale:
    """`colours`, spread evenly from `low` to `high`. With `names`, each colour is one class, numbered from one."""

    low: float
    high: float
    colours: Sequence[str]
    label: str = ""
    names: Sequence[str] = ()

    @property
    def unit(self) -> str:
        """The label, unless it only says that the values have none."""
        return "" if self.label == NO_UNIT else self.label


# Where an overlay of this scale has a value, it pales the picture beneath.
VEIL = Scale(0, 1, ("#ffffff", "#ffffff"))


def distinct(count: int) -> list[str]:
    """Give a colour to each of `count` things."""
    return list(islice(cycle(DISTINCT), count))


def _blended(colours: str, places: Array | None = None) -> list[str]:
    anchors = np.frombuffer(bytes.fromhex(colours), np.uint8).reshape(-1, 3)
    even = np.linspace(0, 1, len(anchors))
    parts = [np.interp(even if places is None else places, even, part) for part in anchors.T]
    return [f"#{colour.tobytes().hex()}" for colour in np.rint(np.column_stack(parts)).astype(np.uint8)]


def _sample(*arrays: Array) -> Array:
    # A prime stride does not fall in step with the rows of a picture.
    values = np.concatenate([array.ravel()[:: 7 if array.size > 20_000 else 1] for array in arrays])
    values = values[np.isfinite(values)]
    return values if len(values) else np.zeros(1)


def rock_scale(*arrays: Array, label: str = "", equalised: float = EQUALISED) -> Scale:
    """Make a scale of many hues for a property, so that both its trend and its detail show."""
    values = np.sort(_sample(*arrays))
    low, high = np.percentile(values, [0.3, 99.7]).tolist()
    least = 0.005 * abs(high) + 1e-9
    low, high = (low, high) if high - low > least else (low - least, high + least)
    even, ranks = np.linspace(0, 1, STOPS), np.searchsorted(values, np.linspace(low, high, STOPS)) / len(values)
    return Scale(low, high, _blended(ROCKS, (1 - equalised) * even + equalised * ranks), label)


def _size(*arrays: Array) -> float:
    sizes = np.abs(_sample(*arrays))
    return float(np.percentile(sizes[sizes > 0], 99)) if sizes.any() else 1.0


def signed_scale(*arrays: Array, label: str = "", colours: str = SEISMIC) -> Scale:
    """Make a scale with white at zero, which all but the strongest values fit."""
    size = 1.15 * _size(*arrays)
    return Scale(-size, size, _blended(colours), label)


def size_scale(*arrays: Array, label: str = "") -> Scale:
    """Make a scale that darkens from zero."""
    return Scale(0, _size(*arrays), _blended(SPREAD), label)


def probability_scale(*_: Array) -> Scale:
    """Make the scale from 0 to 1, whatever the values."""
    return Scale(0, 1, _blended(SPREAD), NO_UNIT)


def class_scale(names: Sequence[str]) -> Scale:
    """Make the scale of classes that are numbered from one."""
    return Scale(0.5, len(names) + 0.5, distinct(len(names)), NO_UNIT, names)
