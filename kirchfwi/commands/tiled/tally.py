"""What the tiles say of their traces and their beds, summed up for the survey."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.tiles import Tiling, cut_out
from kirchfwi.findings import Finding
from kirchfwi.formats.segy.gathers.stored import fault_notes
from kirchfwi.workflow.setup import Setup
from kirchfwi.workflow.verdict import POOR_FIT

# The share of the fullest tile's traces, below which a tile's own residual says too little to be a finding.
FEW_TRACES = 0.25


class Tally:
    """Takes the record of each tile that has data.

    Attributes
    ----------
    parts : dict
        For each, how many parts its volume has under each name.
    depths : list
        The `depth_range` of each, if the job asks for depth.
    stacks : int
    """

    def __init__(self) -> None:
        self.parts: dict[int, Mapping[str, int]] = {}
        self.depths: list[Array] = []
        self.stacks = 0
        self._fits: dict[int, tuple[Array, Array]] = {}
        self._faults: dict[tuple[str, str], set[int]] = defaultdict(set)
        self._shapes: dict[tuple[str, ...], list[Finding]] = defaultdict(list)
        self._dropped: dict[str, dict[str, Any]] = {}

    def add(self, number: int, record: Mapping[str, Array]) -> None:
        """Count a tile in."""
        facts = json.loads(str(record["facts"]))
        self.parts[number], self._fits[number] = facts["parts"], (record["residuals"], record["fold"])
        self.stacks += facts["stacks"]
        self.depths += [record["depths"]] if "depths" in record else []
        for finding in facts["structure"]:
            self._shapes[tuple(finding["evidence"])].append(Finding(**finding))
        # Tiles overlap, so several may report one trace.
        self._dropped |= {repr(fault): fault for fault in facts["dropped"]}
        for name, reason, numbers in facts["faults"]:
            self._faults[name, reason].update(numbers)

    @property
    def dropped(self) -> list[dict[str, Any]]:
        """The shot records that were dropped or mended."""
        return list(self._dropped.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The same of gathers, in words."""
        return fault_notes({key: sorted(numbers) for key, numbers in self._faults.items()})

    @property
    def residuals(self) -> Array:
        """Their RMS over the survey before each update and after the last, (updates + 1, channels)."""
        shares, folds = (np.array(values) for values in zip(*self._fits.values(), strict=True))
        return np.sqrt((shares**2 * folds[:, None]).sum(axis=0) / np.maximum(folds.sum(axis=0), 1e-30))

    def structure_findings(self) -> Iterator[Finding]:
        """Give of each kind that of the tile where it is gravest."""
        for found in self._shapes.values():
            worst = max(found, key=lambda each: (not each.mended, *each.evidence.values()))
            yield replace(worst, where=f"the worst tile, {worst.where}")

    def fit_findings(self, setup: Setup, tiling: Tiling) -> Iterator[Finding]:
        """Name the tiles that the result does not fit, where the survey's mean would hide them."""
        grid, fullest = setup.plan.grid, np.max([fold for _, fold in self._fits.values()], axis=0)
        overall = self.residuals[-1]
        for index, channel in enumerate(setup.dataset.channels):
            poor = {
                number: float(shares[-1, index])
                for number, (shares, fold) in self._fits.items()
                if shares[-1, index] >= POOR_FIT and fold[index] > FEW_TRACES * fullest[index]
            }
            if not poor or overall[index] >= POOR_FIT:
                continue
            worst = max(poor, key=lambda number: poor[number])
            x, y = cut_out(grid, tiling.tile(worst).kept).points.mean(axis=0) / setup.unit
            yield Finding(
                "unexplained",
                f"the {channel} data in {len(poor)} of {len(tiling)} tiles, worst around x = {x:.0f}, y = {y:.0f}",
                f"There the result leaves {min(poor[worst], 1) ** 2:.0%} of their energy unexplained.",
                "Invert that area as a `target`, and compare the observed and the modelled gathers in its report.",
                {"residual": round(poor[worst], 3), "tiles": [number + 1 for number in sorted(poor)]},
                "doubtful",
                component=channel,
            )
