"""The oldest versions that setup.cfg allows.

python .ci/oldest.py           prints them, for pip
python .ci/oldest.py OLD NEW   checks that two runs of the demo agree
"""

import configparser
import sys
from pathlib import Path

# RMS difference of a logarithm, as a share of its own spread. Libraries differ only in their rounding.
TOLERANCE = 0.005


def pins() -> str:
    settings = configparser.ConfigParser()
    settings.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
    needs = settings["options"]["install_requires"].split()
    if loose := [need for need in needs if ">=" not in need]:
        sys.exit(f"setup.cfg gives no lower bound for {', '.join(loose)}")
    return "\n".join(need.replace(">=", "==") for need in needs)


def compare(*folders: str) -> None:
    import numpy as np
    import segyio

    for name in ("vp", "vs", "rho"):
        sections = []
        for folder in folders:
            with segyio.open(Path(folder, f"{name}.sgy"), ignore_geometry=True) as file:
                sections.append(np.log(file.trace.raw[:].astype(float)))
        share = np.sqrt(np.mean((sections[0] - sections[1]) ** 2)) / sections[1].std()
        print(f"{name}: the oldest and the newest libraries differ by {share:.1e} of its spread")
        if not share < TOLERANCE:
            sys.exit(f"that is over {TOLERANCE}")


if __name__ == "__main__":
    compare(*sys.argv[1:]) if sys.argv[1:] else print(pins())
