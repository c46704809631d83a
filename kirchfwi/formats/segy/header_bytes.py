"""Where SEG-Y keeps things: the first byte, counted from 1 as in the standard, and the NumPy type of each field."""

from collections.abc import Mapping

import numpy as np

TEXT = 3200  # bytes in a text header
PREAMBLE = 3600  # bytes in the text and binary headers together
HEADER = 240  # bytes in a trace header

BINARY = {
    "interval": (3217, "u2"),
    "samples": (3221, "u2"),
    "format": (3225, "u2"),
    "sorting": (3229, "i2"),
    "sweep_end": (3235, "i2"),
    "sweep_length": (3237, "u2"),
    "correlated": (3249, "i2"),
    "gain_recovered": (3251, "i2"),
    "amplitude_recovery": (3253, "i2"),
    "measurement_system": (3255, "i2"),
    "polarity": (3257, "i2"),
    "long_samples": (3269, "u4"),
    "exact_interval": (3273, "f8"),
    "byte_order": (3297, "u4"),
    "major": (3501, "u1"),
    "minor": (3502, "u1"),
    "fixed_length": (3503, "i2"),
    "extended_texts": (3505, "i2"),
    "extra_headers": (3507, "u2"),
    "survey_type": (3509, "u2"),  # In revision 2.0 these two were one count of four bytes.
    "traces": (3513, "u8"),
    "first_trace": (3521, "u8"),
    "trailers": (3529, "i4"),
}

FLAGS = ("sorting", "sweep_end", "sweep_length", "correlated", "gain_recovered", "amplitude_recovery", "polarity")

FIELDS = {
    "record": (9, "i4"),
    "channel": (13, "i4"),
    "cdp": (21, "i4"),
    "trace_code": (29, "i2"),
    "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"),
    "source_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "source_water_depth": (61, "i4"),
    "receiver_water_depth": (65, "i4"),
    "elevation_scalar": (69, "i2"),
    "coordinate_scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "receiver_x": (81, "i4"),
    "receiver_y": (85, "i4"),
    "coordinate_kind": (89, "i2"),
    "uphole": (95, "i2"),
    "source_static": (99, "i2"),
    "receiver_static": (101, "i2"),
    "applied_static": (103, "i2"),
    "delay": (109, "i2"),
    "samples": (115, "u2"),
    "interval": (117, "u2"),
    "weight": (169, "i2"),
    "cdp_x": (181, "i4"),
    "cdp_y": (185, "i4"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
    "time_scalar": (215, "i2"),
    "angle": (233, "i4"),  # Unassigned in the standard. It is read where `EXACT_ANGLES` or `header_bytes` says so.
}
EXACT_ANGLES = "THOUSANDTHS OF A DEGREE AT BYTE 233"

DEAD_CODE = 2
TRACE_CODES = {"vertical": 12, "radial": 17, "transverse": 16, "inline": 14, "crossline": 13, "pressure": 11}


def record_type(fields: Mapping[str, tuple[int, str]], order: str, size: int) -> np.dtype:
    """Make the structured type that lays `fields` over `size` bytes. `order` is "<" or ">"."""
    return np.dtype(
        {
            "names": list(fields),
            "formats": [order + kind for _, kind in fields.values()],
            "offsets": [byte - 1 for byte, _ in fields.values()],
            "itemsize": size,
        }
    )
