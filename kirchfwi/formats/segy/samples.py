"""The sample formats of SEG-Y."""

import numpy as np

from kirchfwi.arrays import Array

IBM, INT32, GAINED, IEEE = 1, 2, 4, 5
# Code: name, and the NumPy kind and width in bytes of what is stored.
FORMATS = {
    IBM: ("ibm", "u", 4),
    INT32: ("int32", "i", 4),
    3: ("int16", "i", 2),
    GAINED: ("fixed-gain", "u", 4),
    IEEE: ("ieee", "f", 4),
    6: ("ieee64", "f", 8),
    7: ("int24", "i", 3),
    8: ("int8", "i", 1),
    9: ("int64", "i", 8),
    10: ("uint32", "u", 4),
    11: ("uint16", "u", 2),
    12: ("uint64", "u", 8),
    15: ("uint24", "u", 3),
    16: ("uint8", "u", 1),
}
FORMAT_CODES = {name: code for code, (name, _, _) in FORMATS.items()}


def decode(raw: Array, code: int, order: str) -> Array:
    """Turn bytes (traces, bytes) into float32 (traces, samples). What float32 cannot hold becomes infinite."""
    _, kind, width = FORMATS[code]
    if width == 3:
        padded = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
        padded[..., :3] = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == ">" else -1]
        return (padded.view(f">{kind}4")[..., 0] >> 8).astype(np.float32)
    words = raw.view(f"{order}{kind}{width}")
    with np.errstate(all="ignore"):
        if code == IBM:
            words = words.astype(np.uint32)
            values = np.ldexp((words & 0xFFFFFF).astype(np.float32), ((words >> 22) & 0x1FC).view(np.int32) - 280)
            return (values.view(np.uint32) | (words & 0x80000000)).view(np.float32)
        if code == GAINED:
            size = np.ldexp((words & 0x7FFF).astype(np.float32), -((words >> 16) & 0xFF).astype(np.int32))
            return np.where(words & 0x8000, -size, size)
        return words.astype(np.float32) * np.float32(1)  # The product makes signalling NaNs quiet.


def true_format(words: Array, label: int) -> int:
    """Tell IBM floats, IEEE floats and integers apart by their 32-bit `words`. Only strong evidence beats `label`.

    The first hexadecimal digit of a normalised IBM fraction is never 0, and over several octaves it is 8 or more a
    quarter of the time. The same four bits of an IEEE float are 0 one time in twelve, and 8 or more half the time.
    """
    words = np.unique(words[(words & 0xFFFFFF) != 0]).astype(np.uint32)
    if len(words) < 50:
        return label
    # The top byte of a float is its exponent, never near its limit. That of an integer is mostly 0 or 255.
    tops = words >> 24
    if min(np.mean(tops == 0), np.mean(tops == 255)) > 0.2 and np.isin(tops, (0, 255)).mean() > 0.9:
        return INT32
    if label not in (IBM, IEEE):
        if not (words >> 31).any() or np.mean((tops & 127) >= 96) > 0.01:
            return label
        label = IBM
    digits = (words >> 20) & 15
    zero, high, signed = np.mean(digits == 0), np.mean(digits >= 8), bool((words >> 31).any())
    if label == IBM:
        return IEEE if zero > 0.01 and (high > 0.35 or not signed) else IBM
    wide = len(words) > 500 and len(np.unique((words >> 24) & 127)) > 2
    return IBM if signed and wide and zero < 0.001 and high < 0.35 else IEEE
