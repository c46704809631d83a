"""Print what each part contributes, as a Markdown table: python scripts/earths/measure_parts.py SCORER SURVEY ...

SCORER is the reference surveys' `score.py`, and each SURVEY a folder with a `job.toml` and its true model.
"""

import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import kirchfwi

CHANGES: dict[str, dict[str, Any]] = {
    "None": {},
    "`multiples = false`": {"inversion": {"multiples": False}},
    "`from_data = false`": {"background": {"from_data": False}},
    '`prior = "independent"`': {"inversion": {"prior": "independent"}},
    "`continuity_m = 0`": {"inversion": {"continuity_m": 0}},
    "The vertical component alone": {"data": {"radial": []}},
    '`receiver_statics = "model"`': {"conditioning": {"receiver_statics": "model"}},
    '`effort = "thorough"`': {"inversion": {"effort": "thorough"}},
    "`iterations = 12`": {"inversion": {"iterations": 12}},
}
# These change nothing in a single column with a well.
NEED_A_LINE = {"from_data", "continuity_m", "receiver_statics"}


def scores(score_folder: Callable[..., Any], survey: Path, change: dict[str, Any]) -> str:
    """Invert a survey with one change to its job, and give its band scores as text."""
    job = kirchfwi.read_job(survey / "job.toml")
    if job.grid.flat and any(NEED_A_LINE & keys.keys() for keys in change.values()):
        return ""
    with TemporaryDirectory() as out:
        kirchfwi.invert(kirchfwi.read_job(survey / "job.toml", **change), out)
        found = score_folder(survey, out)
    return " / ".join(f"{found[name]['band']:.2f}" for name in ("vp", "vs", "rho"))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    scorer, surveys = runpy.run_path(sys.argv[1])["score_folder"], [Path(name) for name in sys.argv[2:]]
    print("| Change |", " | ".join(f"`{survey.name}`" for survey in surveys), "|\n|---|" + "---|" * len(surveys))
    for label, change in CHANGES.items():
        print(f"| {label} |", " | ".join(scores(scorer, survey, change) for survey in surveys), "|", flush=True)
