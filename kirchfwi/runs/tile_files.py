"""What a tiled inversion keeps in its state folder: how the survey is cut, and what each tile has found."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.tiles import Tiling
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.runs.folder import RUN_FORMAT, read_state, write_json

TILING_FILE, TILE_FOLDER = "tiling.json", "tiles"
# A tile holds only for the work that made it, so this rises whenever that work changes.
TILE_FORMAT = 1


def stored_tiling(state: Path, shape: tuple[int, int]) -> Tiling | None:
    """Give the tiling with which a run began, if it has begun. One with updates and no tiling is a single tile.

    It has no margins, since those follow from the beds.
    """
    if (stored := read_state(state / TILING_FILE)) is None:
        return Tiling(shape, (1, 1), (0, 0)) if any(state.glob("update-[0-9]*.npz")) else None
    try:
        counts, fades = ((int(a), int(b)) for a, b in (stored["counts"], stored["fades"]))
        if tuple(stored["shape"]) == shape and min(counts) > 0 <= min(fades):
            return Tiling(shape, counts, fades)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{state / TILING_FILE} does not fit this job's grid: start again with --overwrite")


def store_tiling(state: Path, tiling: Tiling) -> None:
    """Note how a run is cut."""
    write_json(
        state / TILING_FILE,
        {"format": RUN_FORMAT, "shape": tiling.shape, "counts": tiling.counts, "fades": tiling.fades},
    )


def read_columns(path: Path, places: Array) -> Array:
    """Read some columns of a tile's volume, (columns, parts, samples). Each run of them is one read."""
    wanted, order = np.unique(places, return_inverse=True)
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        shape, start = np.lib.format.read_array_header_1_0(file)[0], file.tell()
        values, firsts = (
            np.empty((len(wanted), *shape[1:]), np.float32),
            np.flatnonzero(np.diff(wanted, prepend=-2) > 1),
        )
        for first, last in zip(firsts, [*firsts[1:], len(wanted)], strict=True):
            file.seek(start + int(wanted[first]) * values.strides[0])
            if file.readinto(values[first:last].data) != values[first:last].nbytes:
                raise InputError(f"{path} is cut short: delete it, and run the same command again")
    return values if np.array_equal(wanted, places) else values[order]


@dataclass(frozen=True)
class TileFiles:
    """The files of one `kind` of work in a `folder`. Those that were made under another `key` do not count.

    A tile has a record, which is written last, and may have a volume (kept columns, parts, samples).
    """

    folder: Path
    kind: str
    key: str = ""

    def _record(self, number: int) -> Path:
        return self.folder / f"{self.kind}-{number + 1:05d}.npz"

    def volume(self, number: int) -> Path:
        """Name the file of a tile's volume."""
        return self._record(number).with_suffix(".npy")

    def save(self, number: int, record: Mapping[str, Any], volume: Array | None = None) -> None:
        """Write what a tile has found."""
        self._record(number).unlink(missing_ok=True)
        if volume is not None:
            with replacing(self.volume(number)) as temporary, temporary.open("wb") as file:
                np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(volume))
                file.write(volume.data)  # Unlike NumPy's own writers, this says so when the disk is full.
        size = 0 if volume is None else self.volume(number).stat().st_size
        with replacing(self._record(number)) as temporary:
            np.savez(temporary, format=TILE_FORMAT, key=self.key, size=size, **record)

    def load(self, number: int) -> dict[str, Array] | None:
        """Read a tile's record. One that is missing, damaged or of other work gives None, and is worked out again."""
        try:
            with self._record(number).open("rb") as file, np.load(file) as stored:
                record = dict(stored)
            version, key, size = (record.pop(name) for name in ("format", "key", "size"))
            whole = not size or size == self.volume(number).stat().st_size
        except (OSError, ValueError, KeyError, BadZipFile, EOFError):
            return None
        return record if version == TILE_FORMAT and key == self.key and whole else None


def remove_tiles(state: Path) -> None:
    """Free the disk that the tiles of a finished run take."""
    shutil.rmtree(state / TILE_FOLDER, ignore_errors=True)
