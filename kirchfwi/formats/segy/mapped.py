"""A section that `write_section` wrote, mapped into memory, so that only the samples that are asked for are read."""

from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.header_bytes import BINARY, FIELDS, HEADER, PREAMBLE, record_type
from kirchfwi.formats.segy.writing import DEAD_CODE


class MappedSection:
    """The traces of a result. It holds its file open only as long as it lives.

    Attributes
    ----------
    values : (columns, samples) array
    """

    def __init__(self, path: Path, columns: int) -> None:
        try:
            (binary,) = np.fromfile(path, record_type(BINARY, ">", PREAMBLE), 1)
            samples = int(binary["long_samples"] if binary["major"] > 1 else binary["samples"])
            layout = record_type(FIELDS | {"values": (HEADER + 1, f"({samples},)f4")}, ">", HEADER + 4 * samples)
            self._traces = np.asarray(np.memmap(path, layout, "r", PREAMBLE, (columns,)))
        except (OSError, ValueError):
            raise InputError(f"{path} is missing, cut short or not as its run wrote it: invert the job again") from None
        self.values = self._traces["values"]

    def numbers(self, name: str, columns: Array) -> Array:
        """Read the "inline" or "crossline" number of some columns."""
        return self._traces[name][columns].astype(int)

    def live(self, columns: Array) -> Array:
        """Say which of some columns lie within the survey's outline."""
        return self._traces["trace_code"][columns] != DEAD_CODE

    def points(self, columns: Array) -> Array:
        """Read the position of some columns in map units, (..., 2)."""
        scalar = self._traces["coordinate_scalar"][columns].astype(float)
        points = np.stack([self._traces[name][columns] for name in ("cdp_x", "cdp_y")], axis=-1)
        return points * (np.maximum(np.abs(scalar), 1) ** np.sign(scalar))[..., None]
