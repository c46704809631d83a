"""Formats that are not read, known by their first bytes, with what to export instead."""

import re
from pathlib import Path

from kirchfwi.errors import InputError

_LOGS = "Export the logs as LAS."
_TRACES = "Export the traces as SEG-Y."
_RECORDS = "Convert the records to SEG-Y, with the coordinates of their sources and receivers."
_SURFACE = "Export it as text: x, y and time, ZMAP+ or Irap classic."
_ANY = "Export traces as SEG-Y, logs as LAS, and tables as CSV."
_UNPACK = "Unpack it first."
# The first that matches holds. DLIS and LIS may start with the 12 bytes of a tape image's mark.
_FORMATS = (
    (rb"(.{12})?[ \d]{4}V1\.\d\dRECORD", "DLIS", _LOGS),
    (rb"(\0{8}..\0\0)?\0([\x84-\x8c]..[\x82\x84]|[\x3e-\x46]..\x80).[ -~]{6}", "LIS", _LOGS),
    (rb"U:\x01\0|:U\0\x01", "SEG-2", _RECORDS),
    # A storage unit label, or a format code and then a date, in binary-coded decimal. Seismic Unix starts with zeros.
    (rb"(.{12})?[ \d]{4}SD\d\.\d", "SEG-D", _RECORDS),
    (rb"(?!\0\0)..[\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80].{9}[\0-\x23][\0-\x59]{2}", "SEG-D", _RECORDS),
    (rb"\d{6}[DRQM][ \0][ -~]{12}(\x07.|.\x07)|MS\x03", "miniSEED", _RECORDS),
    (rb"V[BC]S\0", "ZGY", _TRACES),
    (rb"HueDataStoreFile", "VDS", _TRACES),
    (rb"dGB[\0\x01]", "OpendTect's CBVS", _TRACES),
    (rb"\0\0\0 \xff\xff\xfc\x1c", "an Irap binary grid", _SURFACE),
    (rb"DS[BR]B", "a Surfer binary grid", _SURFACE),
    (rb"\0\0'\n\0{20}....\xe8\x03\0\0", "a shapefile", _SURFACE),
    (rb"FSASCI ", "a CPS-3 grid", _SURFACE),
    (rb"DSAA\s", "a Surfer grid", _SURFACE),
    (rb"(?i)ncols\s+\d+\s+nrows\s", "an ESRI grid", _SURFACE),
    (rb"GOCAD (TSurf|PLine|VSet|GSurf|Well) ", "a GOCAD object", _SURFACE),
    (
        rb"([^\n]*\n){0,9}\*?(HANDVEL|VFUNC) +\d",
        "a deck of velocity cards",
        "Export columns of CDP, time and velocity.",
    ),
    (rb"II\*\0|MM\0\*", "a TIFF image", _ANY),
    (rb"\x89HDF\r\n|CDF[\x01\x02\x05]", "HDF5 or netCDF", _ANY),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _ANY),
    (rb"\x93NUMPY", "a NumPy file", _ANY),
    (rb"PAR1\x15", "Parquet", _ANY),
    (rb"SQLite format 3\0", "an SQLite database", _ANY),
    (
        rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|opendocument)",
        "an Excel workbook or other office file",
        "Save it as CSV.",
    ),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook or other office file", "Save it as CSV."),
    (rb"PK\x03\x04", "a zip archive or a workbook", "Unpack it, or save it as CSV."),
    (rb"\x1f\x8b\x08", "compressed with gzip", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd|.{257}ustar[ \0]", "an archive", _UNPACK),
    (rb"%PDF", "a PDF", _ANY),
    (rb"\{\\rtf", "rich text", "Save it as plain text."),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)", "a web page", "Download the file itself."),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "XML", _ANY),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with `git lfs pull`."),
)


def refuse_unread(path: Path | str, head: bytes) -> None:
    """Raise an InputError that names the format, if `head`, a file's first bytes, is that of one that is not read."""
    for signature, name, advice in _FORMATS:
        if re.match(signature, head[:4096], re.DOTALL):
            raise InputError(f"{path} is {name}, which kirchfwi does not read. {advice}")
