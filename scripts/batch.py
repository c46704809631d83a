"""Invert many lines, one after another: python scripts/batch.py lines/*/job.toml --out results

A line that fails does not stop the rest. Run it again, and it goes on where it stopped. `batch.csv` sums the lines up.
"""

import argparse
import sys
from pathlib import Path

import kirchfwi
from kirchfwi.formats.text.tables import write_table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results"))
    arguments, rows = parser.parse_args(), []
    jobs = [job.resolve() for job in arguments.jobs]
    arguments.out.mkdir(parents=True, exist_ok=True)
    for job in jobs:
        # The name does not depend on the other jobs, so a longer list finds the same folders.
        folder = arguments.out / (job.parent.name if job.name == "job.toml" else f"{job.parent.name}-{job.stem}")
        try:
            summary = kirchfwi.invert(job, folder).summary
        except (kirchfwi.InputError, OSError) as error:
            rows.append([str(job), str(folder), " ".join(str(error).split()), "", "", ""])
        else:
            ties = [well["correlation"] for well in (summary["ties"] or {}).get("wells", [])]
            rows.append(
                [str(job), str(folder), "done", summary["misfit"][-1], min(ties, default=""), len(summary["warnings"])]
            )
        print(f"{job}: {rows[-1][2]}", flush=True)
        write_table(arguments.out / "batch.csv", ["job", "folder", "status", "misfit", "weakest_tie", "warnings"], rows)
    return any(row[2] != "done" for row in rows)


if __name__ == "__main__":
    sys.exit(main())
