"""Write the sample logs in wells/: python scripts/make_wells.py [DIR]"""

import sys
from dataclasses import replace
from pathlib import Path

from kirchfwi.earth.samples import sample_logs
from kirchfwi.formats.logs import write_logs

WELLS = {
    "clastic": {"seed": 1},
    "carbonate": {"seed": 2, "surface_vp": 2500, "deep_vp": 4000, "rocks": {"shale": 4, "sand": 1, "limestone": 4}},
    "coal-measures": {"seed": 3, "surface_vp": 2200, "rocks": {"shale": 5, "sand": 4, "coal": 1}},
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "wells"
    folder.mkdir(parents=True, exist_ok=True)
    for name, options in WELLS.items():
        logs = sample_logs(step=2, name=name.upper(), **options)
        write_logs(folder / f"{name}.las", replace(logs, vp=logs.vp.round(), vs=logs.vs.round(), rho=logs.rho.round()))
