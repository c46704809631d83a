"""The tables and keys of a job. Values keep the units that their keys name; `workflow` turns them into SI."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from kirchfwi.formats.segy.options import ReadOptions
from kirchfwi.scattering.parameterizations import HTI, PARAMETERIZATIONS, PROPERTY_UNITS

JOB_FORMAT = 1
RECORD_KEYS = ("vertical", "radial", "transverse", "inline", "crossline", "east", "north", "records")


def _existing(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    # A job that was typed on Windows or macOS names the same files everywhere.
    forms = (normalize(form, str(path).replace("\\", "/")) for form in ("NFC", "NFD"))
    for candidate in (path, *map(Path, forms)):
        if (found := (folder / candidate.expanduser()).absolute()).is_file():
            return found
    raise ValueError(f"there is no file {found}. Paths are relative to the job file")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(first >= second for first, second in zip(values, values[1:], strict=False)):
        raise ValueError(f"the values must rise, but are {list(values)}")
    return values


def _within(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], BeforeValidator(_listed)]
Mode = Literal["pp", "ps", "sp", "ss", "sh"]
Modes = Annotated[tuple[Mode, ...], BeforeValidator(_listed), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Band = Annotated[tuple[Annotated[Number, Field(ge=0)], Positive], AfterValidator(_rising)]
Qualities = Annotated[tuple[Annotated[Number, Field(ge=5)], ...], BeforeValidator(_listed), Field(min_length=1)]
Step = Annotated[Number, _within(-10, 10)]
Columns = dict[str, str | int] | None
Auto = Literal["auto"]


class Table(BaseModel):
    """A table of a job. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Data(Table):
    vertical: Files = ()
    radial: Files = ()
    transverse: Files = ()
    inline: Files = ()
    crossline: Files = ()
    east: Files = ()
    north: Files = ()
    records: Files = ()
    angle_gathers: Files = ()
    ps_angle_gathers: Files = ()
    source: Literal["point", "line"] = "point"
    force: Literal["vertical", "radial", "transverse"] | None = None
    free_surface: bool = False
    wavelet: File | None = None
    wavelet_columns: Columns = None
    coordinate_scalar: Number | None = None
    elevation_scalar: Number | None = None
    coordinate_unit: Literal["m", "ft"] | None = None
    interval_ms: Positive | None = None
    delay_ms: Number | None = None
    sample_format: str | int | None = None
    byte_order: Literal["big", "little"] | None = None
    header_bytes: dict[str, int | str] | None = None
    trace_codes: dict[str, int] | None = None
    component_order: Names | None = None
    inline_azimuth: Number | None = None
    crossline_azimuth: Number | None = None
    check_polarity: bool | None = None
    mend_traces: bool | None = None
    stack_angle: Annotated[tuple[Number, ...], BeforeValidator(_listed)] | None = None
    angle_scalar: Number | None = None

    @property
    def migrated(self) -> bool:
        """Whether the data are angle gathers, and not shot records."""
        return bool(self.angle_gathers or self.ps_angle_gathers)

    @property
    def read_options(self) -> ReadOptions:
        """The keys that settle what the files leave in doubt."""
        return ReadOptions(**{item.name: getattr(self, item.name) for item in fields(ReadOptions)})

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.migrated == any(getattr(self, key) for key in RECORD_KEYS):
            raise ValueError("give either shot records, such as `vertical` and `radial`, or `angle_gathers`")
        return self


class GridTable(Table):
    flat: bool = False
    kind: Literal["line", "cube"] | None = None
    spacing_m: Annotated[Number, _within(0.1, 2000)] | None = None
    line_spacing_m: Annotated[Number, _within(0.1, 2000)] | None = None
    end_ms: Annotated[Number, Field(gt=0, le=20_000)] | None = None
    interval_ms: Annotated[Number, _within(0.1, 16)] | None = None
    origin: tuple[Number, Number] | None = None
    azimuth_deg: Annotated[Number, _within(-360, 360)] | None = None
    columns: Count | None = None
    lines: Count | None = None
    target: tuple[Number, Number, Number, Number] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.end_ms is not None and self.end_ms < 50:
            raise ValueError(f"`end_ms` is {self.end_ms:g}, which looks like seconds: give milliseconds")
        if self.origin is None and (self.columns or self.lines):
            raise ValueError("`columns` and `lines` are counted from an `origin`: give one")
        if self.target and (self.target[0] >= self.target[2] or self.target[1] >= self.target[3]):
            raise ValueError("`target` is [least x, least y, greatest x, greatest y]")
        return self


class AttenuationTable(Table):
    qp: Qualities
    qs: Qualities | None = None
    boundaries_ms: Annotated[tuple[Positive, ...], BeforeValidator(_listed), AfterValidator(_rising)] = ()
    reference_hz: Positive = 30.0

    @model_validator(mode="after")
    def _layers(self) -> Self:
        if not len(self.qp) == len(self.qs or self.qp) == len(self.boundaries_ms) + 1:
            raise ValueError(f"`qp` and `qs` need {len(self.boundaries_ms) + 1} values each, one for each layer")
        if self.boundaries_ms and self.boundaries_ms[-1] < 10:
            raise ValueError("`boundaries_ms` look like seconds: give milliseconds")
        return self


class Background(Table):
    horizons: Files = ()
    horizon_columns: Columns = None
    velocities: File | None = None
    velocity_columns: Columns = None
    vp: Annotated[Number, _within(100, 10_000)] | File | None = None
    vs: Annotated[Number, _within(20, 6000)] | File | None = None
    rho: Annotated[Number, _within(900, 6000)] | File | None = None
    use_wells: bool = True
    well_band_hz: Band = (4.0, 8.0)
    from_data: bool | Auto = "auto"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.velocities and self.vp:
            raise ValueError("`velocities` and `vp` both give P velocities: keep one")
        return self


class WellTable(Table):
    logs: File
    x: Number | None = None
    y: Number | None = None
    name: str | None = None
    curves: dict[str, str] | None = None
    units: dict[str, str] | None = None
    checkshots: File | None = None
    checkshot_columns: Columns = None
    deviation: File | None = None
    deviation_columns: Columns = None
    tops: File | None = None
    top_columns: Columns = None
    kb_m: Annotated[Number, _within(-5000, 5000)] = 0.0
    blind: bool = False
    backus_m: Annotated[Number, _within(0, 500)] | None = None
    despike: bool = True

    @model_validator(mode="after")
    def _both(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both `x` and `y`")
        return self


class Conditioning(Table):
    band_hz: tuple[Number, Number, Number, Number] | Literal["auto", False] = "auto"
    first_break_m_s: Literal["auto", False] | Positive = "auto"
    first_break_ms: Annotated[Number, _within(0, 2000)] = 100.0
    ground_roll_m_s: Literal["auto", False] | Positive = "auto"
    statics: bool | Auto = "auto"
    datum_m: Number | None = None
    replacement_m_s: Annotated[Number, _within(100, 8000)] | None = None
    receiver_statics: bool | Literal["auto", "model"] | File = "auto"
    static_columns: Columns = None
    largest_delay_ms: Annotated[Number, _within(1, 200)] = 20.0
    scalars: bool | Auto = "auto"
    seabed: bool | Auto = "auto"
    water_depth_m: Annotated[Number, _within(0, 11_000)] | None = None


class TieTable(Table):
    calibrate: bool = True
    estimate_q: bool = True
    largest_shift_ms: Annotated[Number, _within(0, 500)] = 40.0
    stretch_ms: Annotated[Number, _within(0, 100)] = 0.0
    registration: bool = True
    by_angle: bool | Auto = "auto"
    window_ms: Band | None = None
    wavelet_ms: Annotated[Number, _within(10, 2000)] | None = None
    accept_poor: bool = False


class OperatorTable(Table):
    dip_deg: Annotated[Number, _within(0, 90)] | None = None
    aperture_m: Positive | None = None
    antialias: bool = True
    mutes_deg: dict[Mode, Annotated[Number, _within(2, 70)]] = {}
    stack_m: Annotated[Number, _within(0, 1000)] | None = None

    @property
    def mutes(self) -> dict[str, float]:
        """The angles in degrees that the job gives, by mode."""
        return {str(mode): angle for mode, angle in self.mutes_deg.items()}


class StageTable(Table):
    band_hz: Band | None = None
    modes: Modes | None = None
    free: Annotated[Names, Field(min_length=1)] | None = None
    iterations: Annotated[Count, Field(le=1000)] | None = None


class Inversion(StageTable):
    method: Literal["steepest-descent", "conjugate-gradient", "gauss-newton", "full-newton"] = "gauss-newton"
    parameters: Literal[tuple(PARAMETERIZATIONS)] = "vp-vs-rho"  # type: ignore[valid-type]
    effort: Literal["normal", "thorough"] = "normal"
    damping: Positive | None = None
    robust: bool = True
    multiples: bool | None = None
    second_order: bool = False
    constraint: Literal["gardner", "vp-vs"] | None = None
    prior: Literal["correlated", "independent"] = "correlated"
    continuity_m: Annotated[Number, _within(0, 100_000)] = 150.0
    dry_vp_vs: Annotated[Number, _within(1.16, 3)] | None = None
    symmetry_axis_deg: Annotated[Number, _within(-360, 360)] | None = None
    stages: tuple[StageTable, ...] = ()
    steps: tuple[tuple[Step, Step, Step], ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = self.parameters.split("-")
        stages: tuple[StageTable, ...] = (self, *self.stages)
        for stage in stages:
            if unknown := set(stage.free or ()) - set(names):
                raise ValueError(
                    f"`free` names {', '.join(sorted(unknown))}, but the parameters are {', '.join(names)}"
                )
            if stage.modes and len(set(stage.modes)) < len(stage.modes):
                raise ValueError("`modes` names a mode twice")
        if self.parameters == HTI and self.constraint:
            raise ValueError("a `constraint` ties isotropic properties, and does not apply to the HTI stiffnesses")
        if self.parameters != HTI and self.symmetry_axis_deg is not None:
            raise ValueError(f'`symmetry_axis_deg` needs `parameters = "{HTI}"`')
        return self


class Output(Table):
    properties: Annotated[tuple[Literal[tuple(PROPERTY_UNITS)], ...], BeforeValidator(_listed)] = ()  # type: ignore[valid-type]
    uncertainty: bool = False
    fields: bool = False
    depth: bool = False
    depth_interval_m: Annotated[Number, _within(0.1, 60)] | None = None
    maps: bool = False
    blimp: bool = False


class CrosstalkTable(Table):
    position: tuple[Number, Number] | None = None
    time_ms: Annotated[Number, Field(ge=10)] | None = None
    width_m: Positive | None = None
    thickness_ms: Annotated[Number, Field(ge=0.5)] | None = None


class Compute(Table):
    memory_gb: Annotated[Number, Field(ge=0.5)] | None = None
    scheduler: str | None = None
    workers: Annotated[Count, Field(le=1024)] | None = None


class Job(Table):
    """A validated job. Its tables are attributes, and hold the keys of the job file."""

    format: Annotated[int, _within(1, JOB_FORMAT)] = JOB_FORMAT
    data: Data
    grid: GridTable = Field(default_factory=GridTable)
    attenuation: AttenuationTable | None = None
    background: Background = Field(default_factory=Background)
    wells: Annotated[tuple[WellTable, ...], BeforeValidator(_listed)] = ()
    conditioning: Conditioning = Field(default_factory=Conditioning)
    tie: TieTable = Field(default_factory=TieTable)
    operator: OperatorTable = Field(default_factory=OperatorTable)
    inversion: Inversion = Field(default_factory=Inversion)
    output: Output = Field(default_factory=Output)
    crosstalk: CrosstalkTable = Field(default_factory=CrosstalkTable)
    compute: Compute = Field(default_factory=Compute)
    _folder: Path = PrivateAttr(Path())

    def model_post_init(self, context: Any) -> None:
        self._folder = Path((context or {}).get("folder", ".")).absolute()

    @property
    def folder(self) -> Path:
        """The folder to which the job's paths were relative."""
        return self._folder

    @model_validator(mode="after")
    def _outputs(self) -> Self:
        if self.output.maps and (self.grid.flat or not self.background.horizons):
            raise ValueError("`maps` under [output] needs `horizons` under [background], and a grid that is not flat")
        if self.output.blimp and all(well.blind for well in self.wells):
            raise ValueError("`blimp` under [output] needs a well")
        if self.output.fields and self.inversion.parameters == HTI:
            raise ValueError("`fields` under [output] needs a density, which the HTI stiffnesses hold constant")
        return self
