"""A job and its tables. Values keep the units that their keys name; `workflow` turns them into SI."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from kirchfwi.job.anisotropy import AnisotropyTable
from kirchfwi.job.conditioning import Conditioning
from kirchfwi.job.data import Data, GridTable
from kirchfwi.job.output import Output
from kirchfwi.job.values import (
    Auto,
    Band,
    Count,
    Mode,
    Modes,
    Names,
    Number,
    Positive,
    Qualities,
    Step,
    Table,
    listed,
    names_files,
    rising,
    within,
)
from kirchfwi.job.wells import Background, WellTable
from kirchfwi.scattering.parameterizations import HTI, PARAMETERIZATIONS

JOB_FORMAT = 1


class AttenuationTable(Table):
    qp: Qualities
    qs: Qualities | None = None
    boundaries_ms: Annotated[tuple[Positive, ...], BeforeValidator(listed), AfterValidator(rising)] = ()
    reference_hz: Positive = 30.0

    @model_validator(mode="after")
    def _layers(self) -> Self:
        if not len(self.qp) == len(self.qs or self.qp) == len(self.boundaries_ms) + 1:
            raise ValueError(f"`qp` and `qs` need {len(self.boundaries_ms) + 1} values each, one for each layer")
        if self.boundaries_ms and self.boundaries_ms[-1] < 10:
            raise ValueError("`boundaries_ms` look like seconds: give milliseconds")
        return self


class TieTable(Table):
    calibrate: bool = True
    estimate_q: bool = True
    largest_shift_ms: Annotated[Number, within(0, 500)] = 40.0
    stretch_ms: Annotated[Number, within(0, 100)] = 0.0
    registration: bool = True
    drift: bool = True
    by_angle: bool | Auto = "auto"
    window_ms: Band | None = None
    wavelet_ms: Annotated[Number, within(10, 2000)] | None = None
    accept_poor: bool = False


class OperatorTable(Table):
    dip_deg: Annotated[Number, within(0, 90)] | None = None
    aperture_m: Positive | None = None
    antialias: bool = True
    mutes_deg: dict[Mode, Annotated[Number, within(2, 70)]] = {}
    stack_m: Annotated[Number, within(0, 1000)] | None = None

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
    continuity_m: Annotated[Number, within(0, 100_000)] = 150.0
    dry_vp_vs: Annotated[Number, within(1.16, 3)] | None = None
    symmetry_axis_deg: Annotated[Number, within(-360, 360)] | None = None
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

    format: Annotated[int, within(1, JOB_FORMAT)] = JOB_FORMAT
    data: Data
    grid: GridTable = Field(default_factory=GridTable)
    attenuation: AttenuationTable | None = None
    anisotropy: AnisotropyTable = Field(default_factory=AnisotropyTable)
    background: Background = Field(default_factory=Background)
    wells: Annotated[tuple[WellTable, ...], BeforeValidator(listed)] = ()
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
    def _outputs(self, info: ValidationInfo) -> Self:
        if self.output.maps and (self.grid.flat or (names_files(info) and not self.background.horizons)):
            raise ValueError("`maps` under [output] needs `horizons` under [background], and a grid that is not flat")
        if self.output.blimp and names_files(info) and all(well.blind for well in self.wells):
            raise ValueError("`blimp` under [output] needs a well")
        if self.output.facies and self.inversion.parameters == HTI:
            raise ValueError("[[output.facies]] need vp, vs and density, which the HTI stiffnesses do not give")
        if self.output.fields and self.inversion.parameters == HTI:
            raise ValueError("`fields` under [output] needs a density, which the HTI stiffnesses hold constant")
        return self
