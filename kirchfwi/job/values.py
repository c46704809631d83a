"""The kinds of value that a job's keys take."""

from pathlib import Path
from typing import Annotated, Any, Literal
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)


def _existing(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    # A job that was typed on Windows or macOS names the same files everywhere.
    forms = (normalize(form, str(path).replace("\\", "/")) for form in ("NFC", "NFD"))
    for candidate in (path, *map(Path, forms)):
        if (found := (folder / candidate.expanduser()).absolute()).is_file():
            return found
    raise ValueError(f"there is no file {found}. Paths are relative to the job file")


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(first >= second for first, second in zip(values, values[1:], strict=False)):
        raise ValueError(f"the values must rise, but are {list(values)}")
    return values


def within(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], BeforeValidator(listed)]
Mode = Literal["pp", "ps", "sp", "ss", "sh"]
Modes = Annotated[tuple[Mode, ...], BeforeValidator(listed), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Band = Annotated[tuple[Annotated[Number, Field(ge=0)], Positive], AfterValidator(rising)]
Qualities = Annotated[tuple[Annotated[Number, Field(ge=5)], ...], BeforeValidator(listed), Field(min_length=1)]
Step = Annotated[Number, within(-10, 10)]
Columns = dict[str, str | int] | None
Auto = Literal["auto"]


class Table(BaseModel):
    """A table of a job. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
