"""How a SEG-Y or Seismic Unix file is laid out, from its headers and its size."""

import stat
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.header_bytes import BINARY, FLAGS, HEADER, PREAMBLE, TEXT, record_type
from kirchfwi.formats.segy.options import AS_LABELLED, FOOT, MOST_SAMPLES, MOST_TRACES, ReadOptions
from kirchfwi.formats.segy.samples import FORMAT_CODES, FORMATS, true_format
from kirchfwi.formats.segy.trace_file import TraceFile, opened
from kirchfwi.formats.unread import refuse_unread

TAPE_LABEL = 128
MOST_TEXTS = 1000  # extended text headers that are searched, where the binary header does not count them


def open_file(path: Path, options: ReadOptions = AS_LABELLED) -> TraceFile:
    """Work out where the traces of a file are, and how their samples are stored."""
    path = Path(path)
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not an ordinary file. Name a SEG-Y or Seismic Unix file.")
    blank = TraceFile(path.absolute(), status.st_size, status.st_mtime_ns)
    orders = {"big": ">", "little": "<", None: "><"}[options.byte_order]
    try:
        file = _segy(blank, orders, options)
    except InputError:
        # The samples of a Seismic Unix file can pass for a binary header by chance.
        if (unix := _unix(blank, orders)) is None:
            refuse_unread(path, _bytes(blank, 0, PREAMBLE))
            raise
        file = unix
    if file.samples > MOST_SAMPLES or file.traces > MOST_TRACES:
        raise InputError(
            f"{path} has {file.traces:,} traces of {file.samples:,} samples. The limits are {MOST_TRACES:,} traces "
            f"and {MOST_SAMPLES:,} samples: cut it into smaller parts."
        )
    if options.sample_format is None and file.width == 4 and file.revision is not None:
        code = true_format(file.raw(file.probes())[:, file.header :].view(file.order + "u4"), file.code)
        if code != file.code:
            label, found = (FORMATS[each][0].upper() for each in (file.code, code))
            note = f"its samples are labelled {label}, but are {found} and are read so (data.sample_format)"
            file = replace(file, code=code).noting(note)
    return file


def _bytes(file: TraceFile, start: int, count: int) -> bytes:
    with opened(file.path) as stream:
        stream.seek(min(start, file.size))
        return bytes(stream.read(count))


def _text(raw: bytes) -> str:
    """Decode a text header from EBCDIC or ASCII, whichever gives more letters and spaces."""
    texts = [raw.decode(encoding) for encoding in ("cp037", "latin-1")]
    text = max(texts, key=lambda text: sum(letter.isascii() and (letter.isalnum() or letter == " ") for letter in text))
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return "\n".join(text[start : start + 80].rstrip() for start in range(0, len(text), 80))


def _segy(blank: TraceFile, orders: str, options: ReadOptions) -> TraceFile:
    head = _bytes(blank, 0, TAPE_LABEL + PREAMBLE)
    skip = TAPE_LABEL if head[4:6] in (b"SY", "SY".encode("cp037")) and head[6:7] in b"012\xf0\xf1\xf2" else 0
    head = head[skip : skip + PREAMBLE]
    if len(head) < PREAMBLE:
        raise _unknown(blank, head)
    readings = {order: np.frombuffer(head, record_type(BINARY, order, PREAMBLE))[0] for order in orders}
    known = [order for order in orders if int(readings[order]["format"]) in FORMATS]
    if not known and options.sample_format is None:
        raise _unknown(blank, head)
    faults = []
    for order in known or orders:
        binary = {name: readings[order][name].item() for name in BINARY}
        revision = binary["major"] or binary["minor"]  # Some writers store it as one 16-bit number.
        if revision != 2:
            binary.update(long_samples=0, exact_interval=0, extra_headers=0, traces=0, first_trace=0, trailers=0)
        elif order == ">" and not (binary["major"] and binary["minor"]):
            binary["extra_headers"] = binary["extra_headers"] or binary["survey_type"]
        chosen = options.sample_format or binary["format"]
        exact = binary["exact_interval"]
        file = replace(
            blank,
            revision=revision if revision <= 2 else 0,
            order=order,
            code=FORMAT_CODES[chosen] if isinstance(chosen, str) else chosen,
            microseconds=exact if 1 <= exact < 1e6 else binary["interval"],
            unit={1: 1.0, 2: FOOT}.get(binary["measurement_system"]),
            text=_text(head[:TEXT]),
            flags=tuple((name, binary[name]) for name in FLAGS),
        )
        try:
            return _find_traces(file, binary, skip + PREAMBLE)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _unknown(file: TraceFile, head: bytes) -> InputError:
    if b"\0" in head and head[:1] in (b"C", b"\xc3") and len(head) == PREAMBLE:
        return InputError(
            f"{file.path}: the binary header gives no known sample format. Set data.sample_format, or correct "
            "data.byte_order."
        )
    return InputError(
        f"{file.path} is neither SEG-Y nor Seismic Unix, or it is cut off. Copy it again, or, if only its format "
        "code is missing, set data.sample_format."
    )


def _starts(file: TraceFile, binary: dict[str, int], first: int) -> Iterator[int]:
    """Yield the bytes at which the traces may start, the one that the binary header gives first."""
    if first <= binary["first_trace"] < file.size:
        yield binary["first_trace"]
    if binary["extended_texts"] >= 0:
        yield first + TEXT * binary["extended_texts"]
    start = first
    for _ in range(MOST_TEXTS):  # Text has no zero bytes, where a trace header has many.
        block = _bytes(file, start, TEXT)
        if len(block) < TEXT or block[:HEADER].rstrip(b"\0").count(0) or not block.strip(b"\0"):
            break
        start += TEXT
    yield start
    yield first


def _find_traces(file: TraceFile, binary: dict[str, int], first: int) -> TraceFile:
    starts = list(dict.fromkeys(_starts(file, binary, first)))
    stated = binary["long_samples"] or binary["samples"]
    file = replace(file, header=HEADER * (1 + binary["extra_headers"]))
    end = file.size - TEXT * max(binary["trailers"], 0)
    if stated > MOST_SAMPLES:
        raise InputError(f"{file.path} asks for {stated:,} samples in a trace. The limit is {MOST_SAMPLES:,}.")
    if starts[0] == end:
        raise InputError(f"{file.path} has headers but no traces. Copy it again.")

    def fitted(start: int, samples: int) -> TraceFile | None:
        trial = replace(file, start=start, samples=samples)
        traces, rest = divmod(end - start, trial.stride)
        if binary["trailers"] < 0 and 0 < binary["traces"] <= traces:
            traces, rest = binary["traces"], 0
        return replace(trial, traces=traces) if samples and traces > 0 and not rest else None

    found = None
    for start in starts:
        for samples in dict.fromkeys((stated, _count(file, start))):
            trial = fitted(start, samples)
            if found is None and trial and np.mean(_counts(trial) == samples % 65536) > 0.7:
                found = trial
    # The trace headers need not give the count, and after a cut in time they may all still give the old one.
    if found is None and (trial := fitted(starts[0], stated)) and np.mean((got := _counts(trial)) == got[0]) > 0.7:
        found = trial
    found = found or _walk(replace(file, start=starts[0]), end, binary["fixed_length"])
    if found is None or binary["traces"] > found.traces:
        raise InputError(
            f"{file.path} is cut off or damaged: its {file.size:,} bytes are not the whole traces of {stated:,} "
            f"{FORMATS[file.code][0]} samples that its headers describe. Copy it again, or set data.sample_format."
        )
    if found.start != starts[0] and binary["extended_texts"] >= 0:
        found = found.noting(f"its count of extended text headers is wrong; the traces start at byte {found.start + 1}")
    if found.samples != stated and found.places is None:
        found = found.noting(
            f"the binary header gives {stated} samples; the trace headers' {found.samples} fit its size"
        )
    return found


def _count(file: TraceFile, start: int) -> int:
    """Read the number of samples from the trace header at byte `start`."""
    return int.from_bytes(_bytes(file, start + 114, 2), "big" if file.order == ">" else "little")


def _counts(file: TraceFile) -> Array:
    return np.array([_count(file, file.start + int(trace) * file.stride) for trace in file.probes(16)])


def _walk(file: TraceFile, end: int, fixed_length: int) -> TraceFile | None:
    """Follow traces of varying length from one header to the next. They must end where the file does."""
    if fixed_length == 1 and file.revision:
        return None
    places = [file.start]
    with opened(file.path) as stream:
        while places[-1] + file.header < end:
            stream.seek(places[-1] + 114)
            count = int.from_bytes(stream.read(2), "big" if file.order == ">" else "little")
            if count == 0:
                return None
            places.append(places[-1] + file.header + count * file.width)
    if places[-1] != end or len(places) < 3:
        return None
    longest = (int(np.diff(places).max()) - file.header) // file.width
    file = replace(file, samples=longest, traces=len(places) - 1, places=np.array(places))
    return file.noting("its traces differ in length, and the shorter ones are padded with zeros")


def _unix(blank: TraceFile, orders: str) -> TraceFile | None:
    """Try the file as Seismic Unix: traces of IEEE floats with no file header."""
    found = []
    for order in orders:
        file = replace(blank, order=order)
        file = replace(file, samples=_count(file, 0))
        file = replace(file, traces=file.size // file.stride)
        binary = _bytes(file, 0, HEADER).count(0) > 40
        if not (binary and file.samples and file.traces and np.mean(_counts(file) == file.samples) > 0.7):
            continue
        if file.size % file.stride == 0:
            found.append(file)
        elif file.traces > 2:
            raise InputError(f"{file.path} is cut off in trace {file.traces + 1:,}. Copy it again.")

    def scatter(file: TraceFile) -> float:
        """In the wrong byte order, the exponents of the samples are random."""
        exponents = (file.raw(file.probes())[:, HEADER:].view(file.order + "u4") >> 23) & 255
        return float(np.abs(exponents[exponents > 0].astype(int) - 127).mean()) if exponents.any() else 255.0

    return min(found, key=scatter, default=None)
