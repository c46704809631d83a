"""What a command gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES
from kirchfwi.errors import InputError
from kirchfwi.formats.side_files import read_wavelet
from kirchfwi.products.labelled import Labelled, read_labelled, to_dataset
from kirchfwi.runs.folder import plain, read_state
from kirchfwi.scattering.parameterizations import LAME_VP_VS, PROPERTY_UNITS, derived_property
from kirchfwi.survey.wavelet import Wavelet

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# The summary that each command writes. A folder that holds several opens as the first.
SUMMARIES = {
    "invert": "summary.json",
    "migrate": "migration.json",
    "tie": "tie.json",
    "velocities": "velocities.json",
    "model": "model.json",
    "crosstalk": "crosstalk.json",
    "condition": "conditioning.json",
}
# What a folder holds beside the result, and a dataset has only when it is named.
ON_REQUEST = ("-depth", "-observed", "-modelled")


@dataclass(frozen=True, repr=False)
class Result:
    """What a command made, in a folder or in memory.

    Attributes
    ----------
    folder : Path or None
        None if nothing was written.
    summary : dict
        What the command writes as JSON. It is empty while an inversion is paused.
    pending : int or None
        The number of the update at which an inversion is paused.

    Examples
    --------
    >>> import kirchfwi
    >>> result = kirchfwi.invert(project)
    >>> result.verdict
    'sound'
    >>> result.to_xarray(["vp", "vpvs"]).vpvs.dims
    ('column', 'time')
    """

    folder: Path | None
    summary: dict[str, Any]
    pending: int | None = None
    # What a result in memory holds. One in a folder has the names alone.
    _held: Mapping[str, Labelled | Wavelet | None] = field(default_factory=dict, compare=False)

    @classmethod
    def open(cls, folder: Path | str, command: str | None = None) -> "Result":
        """Open a finished folder.

        Parameters
        ----------
        folder : path
        command : str, optional
            Whose result to open, such as "migrate", where the folder holds several.

        Returns
        -------
        Result
        """
        folder = Path(folder)
        for name in SUMMARIES if command is None else SUMMARIES.keys() & {command.removesuffix("_wells")}:
            if summary := read_state(folder / SUMMARIES[name]):
                record = read_state(folder / "state" / f"{name}.json")
                files = map(Path, record["files"]) if record else sorted(folder.iterdir())
                names = [file.stem for file in files if file.suffix == ".sgy" or file.match("wavelet-*.txt")]
                return cls(folder, summary, None, dict.fromkeys(names))
        raise InputError(f"{folder} holds no finished result{f' of `{command}`' if command else ''}")

    def _labelled(self, name: str) -> Labelled:
        if isinstance(held := self._held.get(name), Labelled):
            return held
        if self.folder and (path := self.folder / f"{name}.sgy").exists():
            return read_labelled(path)
        if name in PROPERTY_UNITS and self._held.keys() >= {*PROPERTIES}:
            parts = [self._labelled(part) for part in PROPERTIES]
            dry = self.summary["job"]["inversion"]["dry_vp_vs"] or LAME_VP_VS
            with np.errstate(divide="ignore", invalid="ignore"):  # Dead traces are zero.
                values = derived_property(name, np.log([part.values for part in parts]), dry)
            return parts[0].holding(np.where(parts[0].values > 0, values, 0))
        raise InputError(f"the result has no {name!r}: choose from {', '.join(self._names) or 'nothing'}")

    @property
    def _names(self) -> list[str]:
        return [name for name in self._held if not name.startswith("wavelet-")]

    def section(self, name: str) -> Array:
        """Give a section, such as "vp" or "pp". Any elastic property, such as "vpvs" or "ip", is worked out on demand.

        Parameters
        ----------
        name : str

        Returns
        -------
        (columns, samples) array
            In SI. The columns of a cube come line after line. Gathers and records have a row for each trace.
        """
        return self._labelled(name).values

    @property
    def times(self) -> Array:
        """PP two-way time of each sample of a section, in s."""
        grid = self.summary["grid"]
        return np.arange(round(grid["end_ms"] / grid["interval_ms"]) + 1) * grid["interval_ms"] / 1000

    @property
    def positions(self) -> Array:
        """Map position (x, y) of each column of a section, in the units of the seismic headers, (columns, 2)."""
        for labels in (self._labelled(name).labels for name in self._names):
            if "x" in labels and "angle" not in labels:
                return np.column_stack([labels["x"], labels["y"]])
        raise InputError("the result holds no section, and so no positions")

    @property
    def wavelets(self) -> dict[str, Wavelet]:
        """The wavelet of each component, in the result of a tie."""
        return {
            name.removeprefix("wavelet-"): held
            if isinstance(held, Wavelet)
            else read_wavelet(Path(self.folder or "", f"{name}.txt"))[0]
            for name, held in self._held.items()
            if name.startswith("wavelet-")
        }

    @property
    def verdict(self) -> str | None:
        """Whether the result is "sound", "doubtful" or "unsound". `summary["findings"]` says why."""
        return self.summary.get("verdict")

    def to_xarray(self, names: Sequence[str] | None = None) -> "xarray.Dataset":
        """Give the result with its coordinates.

        Parameters
        ----------
        names : sequence of str, optional
            Sections, or properties to work out. By default, all but those in depth and an inversion's images.

        Returns
        -------
        xarray.Dataset
            Sections are (column, time), or (line, column, time) in a cube, with `x` and `y` in map units and `time`
            in s. Gathers add an angle in degrees, records are (trace, time), and wavelets lie along a lag in s.
        """
        wanted = [name for name in self._names if not name.endswith(ON_REQUEST)] if names is None else names
        wanted = [wanted] if isinstance(wanted, str) else wanted
        wavelets = self.wavelets if names is None else {}
        dataset = to_dataset({name: self._labelled(name) for name in wanted}, wavelets, self.summary["grid"]["lines"])
        return dataset.assign_attrs({"verdict": self.verdict} if self.verdict else {})

    def plot(self, names: Sequence[str] | None = None) -> "Figure":
        """Draw sections side by side: of a cube its middle line, and of a flat earth its logs.

        Parameters
        ----------
        names : sequence of str, optional
            As for `to_xarray`. By default vp, vs and density, or else all that the command made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from kirchfwi.qc.result_figure import result_figure

        dataset = self.to_xarray(PROPERTIES if names is None and "vp" in self._held else names)
        return result_figure(dataset, [str(name) for name in dataset.data_vars if "gathers" not in str(name)])

    def _facts(self) -> dict[str, str]:
        if self.pending is not None:
            return {"state": f"paused at update {self.pending}", "folder": f"in {self.folder}"}
        grid = self.summary["grid"]
        facts = {
            "holds": ", ".join(self._held) or "a summary",
            "grid": f"{grid['lines']} x {grid['columns']} columns to {grid['end_ms']:g} ms",
            "verdict": self.verdict,
            "folder": f"in {self.folder or 'memory'}",
        }
        return {key: text for key, text in facts.items() if text}

    def __repr__(self) -> str:
        return f"<Result: {'; '.join(self._facts().values())}>"

    def _repr_html_(self) -> str:
        rows = [*self._facts().items()]
        rows += [(found["cause"], f"{found['where']}: {found['what']}") for found in self.summary.get("findings", ())]
        cells = "".join(f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in rows)
        return f"<table><caption>kirchfwi result</caption>{cells}</table>"


def in_memory(summary: dict[str, Any], held: Mapping[str, Labelled | Wavelet]) -> Result:
    """Make the result of a command that wrote nothing. Its summary is what it would be in a file."""
    return Result(None, plain(summary), None, held)
