"""Write the sample logs in wells/: python scripts/make_wells.py [DIR]"""

import sys
from pathlib import Path

from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.samples import SAMPLE_WELLS, sample_well

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "wells"
    folder.mkdir(parents=True, exist_ok=True)
    for name in SAMPLE_WELLS:
        write_logs(folder / f"{name}.las", sample_well(name))
