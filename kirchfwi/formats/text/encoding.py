"""Text files in any usual encoding, and TOML as people type it.

Only marks and valid UTF-8 tell the encoding: a table has too few letters for a statistical detector of code pages.
"""

import codecs
import re
import tomllib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from kirchfwi.errors import InputError
from kirchfwi.formats.unread import refuse_unread

LARGEST_TEXT = 256 * 2**20  # bytes
LARGEST_TOML = 4 * 2**20
DEEPEST_TOML = 16  # levels of keys, or of brackets. A job has three, and tomllib's time grows with their square.
_TOML_TEXT = re.compile(r'''"""[\s\S]*?(?:"""|\Z)|\'{3}[\s\S]*?(?:\'{3}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*''')
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
PATH_ADVICE = "Write a Windows path with forward slashes, or in single quotes: 'data\\line.sgy'."
TOML_HABITS = (
    (r"^```", "Remove the lines of backticks, which came with the text when it was copied."),
    (r"[“”‘’„«»]", 'It has curly quotes, as a word processor types them. Use straight ones (").'),
    (r"[\u2010-\u2015\u2212]", "It has a typographic dash. Use a plain minus sign (-)."),
    (r'"[^"]*\\', PATH_ADVICE),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no separators, and lists in [brackets]."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*$", "Write true or false, in lower case."),
    (r"=\s*[-+]?[\d.]+\s*[a-zA-Z/]+\s*$", "Give the number alone; its unit is in the key's name."),
    (r"=\s*[-+]?(\.\d|\d+\.\s*$|0\d)", "Write a number as 0.5 or 5.0, with no leading zeros."),
    (r"=\s*(?!true|false)[A-Za-z./\\]", 'Put text and file names in quotes: key = "text".'),
    (r"^\s*(;|//)", "A comment starts with #."),
    (r"^\s*\w+\s*:", "Write key = value, with an equals sign."),
    (r"^\s*\[wells\]", "Start each well with [[wells]], in double brackets."),
)


def read_text(path: Path | str, limit: int = LARGEST_TEXT) -> str:
    """Read a text file of at most `limit` bytes. Every line ends in a plain newline, and no byte-order mark is left."""
    return decode(path, limit)[0]


def decode(path: Path | str, limit: int = LARGEST_TEXT) -> tuple[str, list[str]]:
    """Do as `read_text`, and also give a note if the encoding had to be guessed."""
    data, notes = _read_bytes(path, limit), []
    refuse_unread(path, data)
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None) or _unmarked(data[:4096])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is cut off, damaged or not text. Save it again as UTF-8 text.") from None
        # Byte by byte, since a file that two programs have edited can hold both encodings.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
        notes.append("Text that is not UTF-8 was read as Windows-1252. If names look wrong, save the file as UTF-8.")
    text = text.rstrip("\0\x1a")  # padding, and the end mark of DOS
    if "\0" in text and "\0" in (text := re.sub(r'(?<=[^\W\d])\0{1,80}(?=[\s,;"])', "", text)):  # padded words
        raise InputError(f"{path} holds binary data, not text. Check that it is the file you meant.")
    text = re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text  # the colours of a terminal
    text = re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text) if not text.isascii() else text
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, notes


def read_toml(path: Path | str) -> dict[str, Any]:
    """Read a TOML file. An error quotes the line, and says how to write it."""
    text = read_text(path, LARGEST_TOML)
    # Text pasted from a web page or a word processor has no-break spaces, which look like any other.
    text = re.sub(r""""[^"\n]*"|'[^'\n]*'|([\xa0\u202f\u3000])""", lambda m: " " if m[1] else m[0], text)
    _check_nesting(text, path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines, place = text.rstrip("\n").split("\n"), re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        line = lines[number - 1].strip()[:200]
        cause = re.sub(r" \(at .*", "", str(error))[:200]
        advice = next((advice for habit, advice in TOML_HABITS if re.search(habit, line.split(" #")[0])), "")
        if "overwrite" in cause:
            advice = "The key or table is given twice. Keep one."
        raise InputError(f"{path}, line {number}: cannot read `{line}`. {advice or f'{cause}.'}") from None
    except ValueError:
        raise InputError(f"{path} has a number that is too long.") from None
    # "data\new.sgy" is valid TOML, with a line break in it.
    for key, value in _strings(content):
        if re.search(r"[\b\t\n\f\r]", value) and '"""' not in text and "'''" not in text:
            raise InputError(f"{path}: a backslash in `{key}` turns into a control character. {PATH_ADVICE}")
    return content


def _check_nesting(text: str, path: Path | str) -> None:
    bare = _TOML_TEXT.sub("_", text)
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    if re.search(rf"(?:\.[\w \t-]++){{{DEEPEST_TOML}}}", bare) or any(depth > DEEPEST_TOML for depth in depths):
        raise InputError(f"{path} has a key or a list that is nested too deeply; the limit is {DEEPEST_TOML} levels.")


def _read_bytes(path: Path | str, limit: int) -> bytes:
    try:
        file = Path(str(path).replace("\0", "\\0"))
        size = file.stat().st_size
        if not file.is_file():
            raise InputError(f"{path} is a folder or a device, not a file.")
        if size > limit:
            raise InputError(f"{path} has {size / 2**20:.0f} MiB; the limit for such a file is {limit / 2**20:g} MiB.")
        return file.read_bytes()
    except (FileNotFoundError, UnicodeError):
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _unmarked(head: bytes) -> str:
    """Tell UTF-16 with no byte-order mark by its zeros, which fall on every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _strings(content: dict[str, Any]) -> Iterator[tuple[str, str]]:
    waiting = list(content.items())
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, str):
            yield key, value
        elif isinstance(value, dict):
            waiting += value.items()
        elif isinstance(value, list):
            waiting += [(key, item) for item in value]
