"""Give rewritten shot records the trace headers that they were delivered with."""

from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.segy.header_bytes import HEADER, PREAMBLE
from kirchfwi.formats.segy.survey_files import SurveyFiles

# Offsets of the bytes that describe the new samples, and so stay: the trace's numbers in the file, its component, its
# delay, its length and interval, and its weighting factor.
OWN = np.r_[0:8, 28:30, 108:110, 114:118, 168:170]
APPLIED_STATIC, TIME_SCALAR = slice(102, 104), slice(214, 216)
BLOCK = 4096


def carry_headers(path: Path, survey: SurveyFiles, component: str, statics: Array) -> bool:
    """Copy the `survey`'s headers into a file of its traces, and add `statics` in s to the total that was applied.

    Say whether it could be done, as it cannot from a little-endian file or from Seismic Unix.
    """
    if any(channel.file.order != ">" or channel.file.revision is None for channel in survey.channels):
        return False
    count, taken = len(survey.geometry), np.setdiff1d(np.arange(HEADER), OWN)
    mapped = np.memmap(path, np.uint8, "r+", PREAMBLE)
    written = mapped.reshape(count, -1)
    # The component's own files come last. A rotated one has none, and takes what a recorded one has.
    for channel in sorted(survey.channels, key=lambda channel: channel.name == component):
        for start in range(0, len(channel.rows), BLOCK):
            rows, traces = channel.rows[start : start + BLOCK], channel.traces[start : start + BLOCK]
            headers = channel.file.raw(traces)[:, :HEADER].copy()
            applied, scalars = (headers[:, part].copy().view(">i2")[:, 0] for part in (APPLIED_STATIC, TIME_SCALAR))
            valid = np.isin(np.abs(scalars), (10, 100, 1000, 10_000)) & bool(channel.file.revision)
            sizes = np.where(valid, np.abs(scalars.astype(float)) ** np.sign(scalars), 1)
            total = np.clip(np.rint(applied + 1000 * statics[rows] / sizes), -32767, 32767)
            headers[:, APPLIED_STATIC] = total.astype(">i2")[:, None].view(np.uint8)
            written[rows[:, None], taken] = headers[:, taken]
    mapped.flush()
    return True
