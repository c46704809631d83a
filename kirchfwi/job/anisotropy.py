"""The table `[anisotropy]`."""

from typing import Annotated, Self

from pydantic import model_validator

from kirchfwi.earth.model import THOMSEN_RANGE
from kirchfwi.job.values import Columns, File, Number, Table, within

PARAMETERS = ("delta", "epsilon", "eta")
Parameter = Annotated[Number, within(*THOMSEN_RANGE)] | File | None


class AnisotropyTable(Table):
    delta: Parameter = None
    epsilon: Parameter = None
    eta: Parameter = None
    columns: Columns = None
    estimate: bool = True

    @property
    def given(self) -> dict[str, Parameter]:
        """The parameters that the job gives, by name."""
        return {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _two(self) -> Self:
        if self.epsilon is not None and self.eta is not None:
            raise ValueError("`epsilon` and `eta` say the same thing: keep one")
        if self.given and (self.delta is None or len(self.given) < 2):
            raise ValueError("give `delta`, and `epsilon` or `eta` beside it. Either may be 0")
        return self
