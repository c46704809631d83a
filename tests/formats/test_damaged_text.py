"""A cut or corrupted text file gives a right reading or an InputError, and never anything else."""

import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from test_exports import HORIZONS, WAVELETS

from kirchfwi.errors import InputError
from kirchfwi.formats import side_files
from kirchfwi.formats.inspection import inspect_file
from kirchfwi.formats.text.encoding import read_toml
from kirchfwi.formats.wells.logs import read_logs
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.well import Logs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIALS = 120
WELLS = sorted((Path(__file__).parents[2] / "wells").glob("*.las"))
STEPS = range(1, 25)
TABLES = {
    "logs": "Well A\nDepth;DT;RHOB\nm;us/ft;g/cc\n" + "".join(f"{900 + i},5;{100 + i},25;2,{300 + i}\n" for i in STEPS),
    "checkshots": "MD (m)\tTVDSS (m)\tTWT (ms)\n" + "".join(f"{50 * i}.0\t{49 * i}.0\t{40 * i}.5\n" for i in STEPS),
    "deviation": "".join(f"{50 * i:8.2f} {i:8.2f} {40 + i:8.2f}\n" for i in STEPS),
    "tops": "Formation,MD (m)\n" + "".join(f'"Top {i}",{50 * i}.5\n' for i in STEPS),
    "horizons": "horizon,x,y,twt_ms\n" + "".join(f"H{i // 9},{5000 + i}.5,{6000 + i}.5,{400 + i}.5\n" for i in STEPS),
    "wavelet": "# time_ms amplitude\n" + "".join(f"{4 * i - 40} {np.sinc(i / 2.5 - 4):.5f}\n" for i in STEPS),
    "velocities": "mode,x,y,time_ms,vrms_m/s\n" + "".join(f"pp,5,6,{100 * i},{1800 + 30 * i}.5\n" for i in STEPS),
    "statics": "x,y,delay_ms\n" + "".join(f"{5000 + i}.5,{6000 + i}.5,{i - 9}.25\n" for i in STEPS),
}
EXPORTS = {
    "horizons": [HORIZONS[form] for form in ("charisma", "iesx", "openworks", "zmap", "irap", "opendtect, bare")],
    "wavelet": [WAVELETS[form][0] for form in ("petrel", "hampson-russell", "interval in the header")],
    "deviation": ["".join(f"{500000 + 30 * i}.5 6400000.5 {40 * i - 75} {50 * i - 50}\n" for i in STEPS)],
}
JUNK = [*(bytes([c]) for c in b'\0\xff\n\r\t ,;."#~-:(e0'), b"1e999", b"1e28", b"1e-320", b"9" * 70, b"NaN", b"~A\n"]


def corrupt(data, chance):
    """Make a few edits of any kind: more often near the top, where the header is."""
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(data), chance.choice([100, 1500, len(data)])) + 1)
        elsewhere = chance.randrange(len(data) + 1)
        new = chance.choice([b"", chance.choice(JUNK), chance.randbytes(2), data[elsewhere : elsewhere + 40]])
        data = data[:at] + new + data[at + chance.choice([0, 1, 1, 5, 60]) :]
    return data


def read_rows(kind, path):
    """Give what was read as rows of numbers, with its notes."""
    if kind == "logs":
        logs = read_logs(path)
        return np.column_stack([log for log in (logs.depth, logs.vp, logs.vs, logs.rho) if log is not None]), logs.notes
    found, notes = getattr(side_files, f"read_{kind}")(path)
    if kind == "wavelet":
        return np.column_stack([found.times, found.values]), notes
    if isinstance(found, dict | np.ndarray):
        return np.vstack(list(found.values()) if isinstance(found, dict) else found), notes
    return np.column_stack([value for value in vars(found).values() if isinstance(value, np.ndarray)]), notes


@pytest.fixture(params=[*WELLS, *TABLES], ids=lambda sample: Path(sample).name)
def sample(request, tmp_path):
    """A sample's kind, a scratch path, its bytes, and its rows as they are read when it is whole."""
    kind = request.param if request.param in TABLES else "logs"
    data = TABLES[kind].encode() if request.param in TABLES else request.param.read_bytes()
    path = tmp_path / "sample.txt"
    path.write_bytes(data)
    return kind, path, data, read_rows(kind, path)[0]


def test_a_cut_file_gives_its_first_rows(sample):
    kind, path, data, whole = sample
    chance, read = random.Random(1), 0
    for _ in range(TRIALS // 2):
        path.write_bytes(data[: chance.randrange(len(data))])
        with suppress(InputError):
            rows, notes = read_rows(kind, path)
            # Digits lost from a table's last number show only against five rows or more, and then give a note.
            if len(rows) > 4 or b"~A" in data:
                sure = len(rows) - (b"~A" not in data and any("cut off" in note for note in notes))
                np.testing.assert_allclose(rows[:sure], whole[:sure], atol=1e-12)
                read += 1
    assert read > 5


def test_damage_to_one_row_stays_in_that_row(sample):
    kind, path, data, whole = sample
    chance, read = random.Random(2), 0
    for _ in range(TRIALS // 2):
        at = chance.randrange(len(data) // 5, len(data))
        path.write_bytes(data[:at] + chance.choice(JUNK[:-1]) + data[at + 1 :])
        with suppress(InputError):
            rows, notes = read_rows(kind, path)
            kept = {tuple(row) for row in rows.round(6)} & {tuple(row) for row in whole.round(6)}
            assert len(kept) >= len(whole) - 2 or any("cut off" in note for note in notes), path.read_bytes()[
                at - 60 : at + 60
            ]
            read += 1
    assert read > 5


def test_any_damage_gives_a_usable_result_or_an_input_error(sample):
    kind, path, data, _ = sample
    chance, depth = random.Random(3), np.arange(0, 1300.0, 5)
    logs = Logs(depth, np.full(len(depth), 2500.0), None, None)
    for _ in range(TRIALS):
        path.write_bytes(corrupt(data[:6000], chance))
        with suppress(InputError):
            rows, _ = read_rows(kind, path)
            assert len(rows)
            assert not np.isinf(rows).any()
            if kind == "logs":
                inspect_file(path)
                assert np.isfinite(prepare_well(read_logs(path), (0, 0)).logs).all()
            elif kind in ("checkshots", "deviation", "tops"):
                well = prepare_well(logs, (0, 0), **{kind: getattr(side_files, f"read_{kind}")(path)[0]})
                assert np.isfinite(well.logs).all()
                assert np.isfinite(well.path).all()


@pytest.mark.parametrize("kind", EXPORTS)
def test_a_damaged_export_is_read_or_refused(tmp_path, kind):
    chance, path, read = random.Random(5), tmp_path / "sample.txt", 0
    for text in EXPORTS[kind] * TRIALS:
        path.write_bytes(corrupt(text.encode(), chance))
        with suppress(InputError):
            found, _ = getattr(side_files, f"read_{kind}")(path)
            values = found.values() if kind == "horizons" else vars(found).values()
            assert all(np.isfinite(value).all() for value in values if value is not None)
            read += 1
    assert 0 < read < len(EXPORTS[kind]) * TRIALS


def test_a_damaged_job_is_read_or_refused(tmp_path):
    job = b'[data]\nvertical = "a.sgy"\n[attenuation]\nqp = [80, 120]\n[[wells]]\nx = 5.5\nunits = { vp = "m/s" }\n'
    chance, refused = random.Random(4), 0
    for _ in range(5 * TRIALS):
        (tmp_path / "job.toml").write_bytes(corrupt(job, chance))
        try:
            read_toml(tmp_path / "job.toml")
        except InputError as error:
            refused += "job.toml" in str(error)
    assert refused > TRIALS


@pytest.mark.parametrize("line", ["{dots} = 1", "[{dots}]", "a = {{ {quoted} = 1 }}", "a = {brackets}"])
def test_toml_nested_too_deeply_is_refused_by_its_limit(tmp_path, line):
    deep = {"dots": "a." * 50_000 + "a", "quoted": '"a" . ' * 50_000 + "a", "brackets": "[" * 500 + "]" * 500}
    (tmp_path / "a.toml").write_text(line.format(**deep))
    with pytest.raises(InputError, match="the limit is 16 levels"):
        read_toml(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text(f"a = '{deep['dots']}' # {deep['brackets']}\nb = {[0.5] * 99}")
    assert len(read_toml(tmp_path / "a.toml")["b"]) == 99
