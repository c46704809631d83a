"""The words and tables of the report."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kirchfwi.earth.rocks import DENSITY_RELATION, SHEAR_RELATION
from kirchfwi.findings import VERDICTS
from kirchfwi.job.schema import Job
from kirchfwi.logs.background import WellTrace
from kirchfwi.qc.content.quantities import channel_title
from kirchfwi.qc.content.ties import tie_state
from kirchfwi.workflow.outcome import Outcome

# A caption, and rows of a key, its value and whether the job gives it.
Table = tuple[str, list[tuple[str, str, bool]]]
MOST_RUNS, MOST_FILES, MOST_ITEMS = 200, 20, 24
USED = ("grid", "tiles", "data", "conditioning", "operator", "attenuation", "solver", "versions")


def subtitle(outcome: Outcome, summary: dict[str, Any]) -> str:
    """Say in a line what was inverted."""
    grid, traces = summary["grid"], summary["data"].get("traces")
    modes = " and ".join(", ".join(summary["modes"]).upper().rsplit(", ", 1))
    data = "angle gathers" if traces is None else f"from {traces:,} traces a component"
    shape = {
        "flat": "a flat earth",
        "line": f"{grid['columns']:,} columns {grid['spacing_m']:.4g} m apart",
        "cube": f"{grid['lines']:,} inlines by {grid['columns']:,} crosslines",
    }[grid["kind"]]
    wells = len(outcome.setup.wells)
    counted = f"{wells or 'no'} well{'s' if wells > 1 else ''}"
    return f"{modes} {data}  ·  {shape}  ·  to {grid['end_ms']:g} ms  ·  {counted}"


def facts(outcome: Outcome, summary: dict[str, Any]) -> Iterator[tuple[str, str, str, bool]]:
    """Yield the headline figures: a label, a value, a remark, and whether it is cause for alarm."""
    residuals = summary["residuals"]
    yield (
        "Residual",
        " / ".join(f"{shares[-1]:.0%}" for shares in residuals.values()),
        "of the data: " + " / ".join(map(channel_title, residuals)),
        False,
    )
    if (tie := outcome.setup.tie) and tie.ties:
        low, high = (f"{pick(well.correlation for well in tie.ties):.2f}" for pick in (min, max))
        states = Counter(map(tie_state, tie.ties))
        faults = [f"{state} at {count} of {len(tie.ties)}" for state, count in states.items() if state != "ties"]
        remark = "; ".join(faults) or f"correlation of the {tie.ties[0].first.mode.upper()} stack"
        yield "Well tie", low if low == high else f"{low} to {high}", remark, bool(faults)
    if not summary["calibrated"]:
        yield "Amplitudes", "Relative", "no well calibrates them", True
    yield "Band of the seismic", f"{outcome.band[1]:g} to {outcome.band[2]:.0f} Hz", "the rest is the background", False
    yield "Updates", str(len(summary["updates"])), summary["solver"]["method"].title(), False


def gravest_first(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """List a run's findings, each with its evidence in words as `figures`. An old run has none."""
    findings = sorted(summary.get("findings", []), key=lambda finding: -VERDICTS.index(finding["verdict"]))
    return [
        finding | {"figures": "; ".join(f"{key} {_text(value)}" for key, value in _flat(finding["evidence"]))}
        for finding in findings
    ]


def other_warnings(summary: dict[str, Any]) -> list[str]:
    """List the warnings that no finding repeats."""
    return [line for line in summary["warnings"] if not any(found["what"] in line for found in gravest_first(summary))]


def headline_match(wells: Sequence[dict[str, Any]]) -> tuple[str, str, str] | None:
    """Give the label, the figures and the remark of the match at the wells. Blind wells give it, if there are any."""
    for blind in (True, False):
        scores = [well["scores"] for well in wells if well["blind"] == blind and (blind or well.get("used", True))]
        found = {name: [each[name]["correlation"] for each in scores if name in each] for name in ("vp", "vs", "rho")}
        if means := {name.replace("rho", "density"): np.mean(values) for name, values in found.items() if values}:
            label = "Match at the blind wells" if blind else "Match at the wells, not blind"
            remark = f"Correlation of {' / '.join(means)}."
            if not blind:
                remark += " These wells helped to make the result."
            return label, " / ".join(f"{mean:.2f}" for mean in means.values()), remark
    return None


def well_remarks(trace: WellTrace) -> Iterator[str]:
    """Yield what a reader has to know before trusting a comparison with a well."""
    if not trace.inside:
        yield "Its logs lie outside the grid. They are drawn against the nearest column, and not scored."
    relations = (("P velocity", "the shear log"), ("shear", SHEAR_RELATION), ("density", DENSITY_RELATION))
    for measured, (log, relation) in zip(trace.well.measured, relations, strict=True):
        if not measured:
            yield f"It has no {log} log. That one was filled from {relation}, so a match with it proves nothing."


def _runs(numbers: Sequence[int]) -> str:
    """Write trace numbers as "3, 7–12"."""
    values = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(values) > 1)
    starts, ends = values[np.r_[0, breaks + 1]], values[np.r_[breaks, -1]]
    words = [
        f"{start}" if start == end else f"{start}–{end}" for start, end in zip(starts[:MOST_RUNS], ends, strict=False)
    ]
    left = int((ends - starts + 1)[MOST_RUNS:].sum())
    more = f", and {left:,} more in summary.json" if left > 0 else ""
    return f"trace{'s' if len(values) > 1 else ''} {', '.join(words)}{more}"


def dropped_traces(dropped: Sequence[dict[str, Any]]) -> list[tuple[str, int, list[tuple[str, str]]]]:
    """Give each reason, commonest first, with its count and the traces of each file."""
    reasons: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for fault in dropped:
        reasons[fault["reason"]][str(fault["file"])].append(fault["trace"])
    listed = []
    for reason, files in reasons.items():
        shown = [(file, _runs(numbers)) for file, numbers in list(files.items())[:MOST_FILES]]
        if len(files) > MOST_FILES:
            shown.append((f"{len(files) - MOST_FILES} more files", "see summary.json"))
        listed.append((reason, sum(map(len, files.values())), shown))
    return sorted(listed, key=lambda entry: -entry[1])


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        words = [f"[{_text(item)}]" if isinstance(item, list | tuple) else _text(item) for item in value[:MOST_ITEMS]]
        return ", ".join(words + (["…"] if len(value) > MOST_ITEMS else [])) or "–"
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return f"{value:.9g}" if abs(float(value)) >= 1e4 else f"{value:.5g}"
    return "–" if value is None else str(value)


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) or (isinstance(value, list | tuple) and value and isinstance(value[0], dict)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flat(item, f"{name}.{key}".lstrip("."))
    else:
        yield name, value


def _table(caption: str, content: Any) -> Table:
    rows = ((key, _text(value)) for key, value in _flat(content) if key != "notes")
    return caption, [(key, text, False) for key, text in rows if text != "–"]


def used_settings(summary: dict[str, Any]) -> list[Table]:
    """Tabulate what the run worked out for itself."""
    return [_table(name.capitalize(), summary[name]) for name in USED if summary.get(name)]


def wavelet_tables(ties: dict[str, Any] | None) -> list[Table]:
    """Tabulate the wavelets and the attenuation that the tie found."""
    if not ties:
        return []
    tables = [_table(f"{channel_title(name)} wavelet", found) for name, found in ties.get("wavelets", {}).items()]
    return [*tables, _table("Attenuation", ties.get("attenuation", {}))]


def job_tables(job: Job, every: bool) -> list[Table]:
    """Tabulate the keys that a job gives, or `every` key."""
    given, tables = job.model_dump(mode="json", exclude_defaults=True), []
    for name, table in (job.model_dump(mode="json") if every else given).items():
        if isinstance(table, dict | list) and table:
            keys = dict(_flat(given.get(name) or {}))
            tables.append((f"[{name}]", [(key, _text(value), every and key in keys) for key, value in _flat(table)]))
    return tables
