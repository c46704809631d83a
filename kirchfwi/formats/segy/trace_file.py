"""Reading traces from a file whose layout is known."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import FileIO
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.header_bytes import HEADER
from kirchfwi.formats.segy.samples import FORMATS, IEEE, decode

BLOCK = 1 << 20  # bytes that are handled at a time, so that they stay in cache


@contextmanager
def opened(path: Path) -> Iterator[FileIO]:
    """Open a file to read, without a buffer. A failure names the file."""
    try:
        with FileIO(path) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


@dataclass(frozen=True, eq=False)
class TraceFile:
    """A file of traces. It keeps nothing open or mapped, so that threads and other processes can share it."""

    path: Path
    size: int
    modified: int  # ns
    revision: int | None = None  # None for Seismic Unix
    order: str = ">"
    code: int = IEEE
    start: int = 0  # bytes before the first trace
    header: int = HEADER  # bytes before the samples of a trace
    samples: int = 0
    traces: int = 0
    places: Array | None = None  # where each trace starts and the last one ends, if their lengths vary
    microseconds: float = 0  # the binary header's sample interval
    unit: float | None = None  # metres in the binary header's unit of length
    text: str = ""
    flags: tuple[tuple[str, int], ...] = ()  # what the binary header says of the processing
    weight_byte: int | None = None  # where the trace weighting factor is, if it applies
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """Bytes in a sample."""
        return FORMATS[self.code][2]

    @property
    def stride(self) -> int:
        """Bytes in a trace with its header."""
        return self.header + self.samples * self.width

    def say(self, remark: str) -> str:
        """Make a sentence about this file."""
        return f"{self.path.name}: {remark}."

    def noting(self, remark: str) -> "TraceFile":
        """Add a note."""
        return replace(self, notes=(*self.notes, self.say(remark)))

    def probes(self, count: int = 48) -> Array:
        """Choose a few traces from all over the file."""
        return np.unique(np.linspace(0, self.traces - 1, count).astype(np.int64))

    def blocks(self, count: int | None = None) -> Iterator[slice]:
        """Cut `count` traces, or all of them, into small blocks."""
        count, step = self.traces if count is None else count, max(1, BLOCK // self.stride)
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def raw(self, traces: Array | slice) -> Array:
        """Read the bytes of these traces with their headers, (traces, stride). Neighbours are read in one go."""
        traces = np.arange(*traces.indices(self.traces)) if isinstance(traces, slice) else traces.astype(np.int64)
        raw = np.zeros((len(traces), self.stride), np.uint8)
        if self.places is None:
            firsts = np.flatnonzero(np.diff(traces, prepend=-2) != 1)
            starts, lengths = (
                self.start + traces[firsts] * self.stride,
                np.diff(firsts, append=len(traces)) * self.stride,
            )
        else:
            firsts = np.arange(len(traces))
            starts, lengths = self.places[traces], self.places[traces + 1] - self.places[traces]
        into = raw.reshape(-1).data
        with opened(self.path) as stream:
            status = os.fstat(stream.fileno())
            whole = status.st_size == self.size
            for at, start, length in zip(
                (firsts * self.stride).tolist(), starts.tolist(), lengths.tolist(), strict=True
            ):
                stream.seek(start)
                while length and (count := stream.readinto(into[at : at + length])):
                    at, length = at + count, length - count
                whole &= length == 0
        if not whole or status.st_mtime_ns != self.modified:
            raise InputError(f"{self.path} changed while it was in use. Run again once it is complete.")
        return raw

    def read(self, traces: Array | slice) -> Array:
        """Read the samples of these traces times their weighting factors, (traces, samples) float32."""
        raw = self.raw(traces)
        samples = decode(raw[:, self.header :], self.code, self.order)
        if self.weight_byte is None:
            return samples
        powers = raw[:, self.weight_byte - 1 : self.weight_byte + 1].view(self.order + "i2").astype(np.int32)
        with np.errstate(all="ignore"):
            return np.ldexp(samples, -powers)
