"""The volumes that a result is made of, and how pictures get the few samples of them that they show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.products.images import Image
from kirchfwi.products.split_images import image_sections
from kirchfwi.workflow.outcome import Outcome

# Each is (parts, columns, samples). Those that do not have one of the names below are images, of one part.
Volumes = Mapping[str, Array]
# The logarithms of vp, vs and density, and of any HTI stiffnesses; their standard deviations; the level of the beds;
# and Thomsen's δ and ε.
MODEL, STIFFNESSES, SPREAD, LEVELS, THOMSEN = RESERVED = "model", "stiffnesses", "spread", "levels", "thomsen"
# A run of the grid's columns, with its volumes.
Block = tuple[slice, Volumes]


def volumes_of(outcome: Outcome, imaged: bool, with_gathers: bool = False) -> tuple[dict[str, Array], dict[str, Image]]:
    """Give all that the job's files are written from, and the observed images if the result is `imaged`."""
    model, (sections, images) = outcome.model, image_sections(outcome, with_gathers) if imaged else ({}, {})
    found = {
        MODEL: model.logs,
        STIFFNESSES: outcome.logs if len(outcome.logs) > 3 else None,
        SPREAD: outcome.spread,
        LEVELS: outcome.levels[None] if outcome.setup.job.output.facies else None,
        THOMSEN: None if model.thomsen is None else np.stack([model.delta, model.epsilon]),
    }
    found |= {name: values[None] for name, values in sections.items()}
    return {name: values for name, values in found.items() if values is not None}, images


@dataclass(frozen=True, eq=False)
class Sampled:
    """Some samples of a volume (..., columns, samples), which are read as the whole would be.

    `index` holds column × `samples` + sample for each, increasing, and `values` are (..., len(index)).
    """

    index: Array
    samples: int
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        """Take a part by its number; whole columns by `[part, columns]`; or points by `[..., columns, samples]`."""
        if not isinstance(key, tuple):
            return Sampled(self.index, self.samples, self.values[key])
        first, columns, samples = key if len(key) == 3 else (key[0], key[1][..., None], np.arange(self.samples))
        wanted = np.asarray(columns, np.int64) * self.samples + samples
        places = np.minimum(np.searchsorted(self.index, wanted), len(self.index) - 1)
        if (self.index[places] != wanted).any():
            raise KeyError("these samples were not kept")
        return self.values[first][..., places]


def sampled(index: Array, samples: int, values: Array) -> Array:
    """Make a `Sampled`, to stand where a whole volume is expected."""
    return cast(Array, Sampled(index, samples, values))


def samples_in(index: Array, columns: slice, values: Array) -> Array:
    """Take from a run of `columns` of a volume the samples of an `index` that lie in it."""
    first, last = np.searchsorted(index, np.multiply([columns.start, columns.stop], values.shape[-1]))
    return values.reshape(*values.shape[:-2], -1)[..., index[first:last] - columns.start * values.shape[-1]]
