"""The kinds of value that a job's keys take."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)


def _existing(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    # A job that was typed on Windows or macOS names the same files everywhere.
    forms = (normalize(form, str(path).replace("\\", "/")) for form in ("NFC", "NFD"))
    for candidate in (path, *map(Path, forms)):
        if (found := (folder / candidate.expanduser()).absolute()).is_file():
            return found
    raise ValueError(f"there is no file {found}. Paths are relative to the job file")


def names_files(info: ValidationInfo) -> bool:
    """Say whether the tables are a job's, and not the settings of a project that holds its data as values."""
    return not (info.context or {}).get("values")


def _one_or_more(paths: Path | tuple[Path, ...], info: ValidationInfo) -> Path | tuple[Path, ...] | None:
    found = tuple(_existing(path, info) for path in listed(paths))
    return found if len(found) > 1 else next(iter(found), None)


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


def _words(kind: Any) -> dict[str, str]:
    """Give the words that a type allows anywhere in it, by their lower case."""
    if get_origin(kind) is Literal:
        return {word.lower(): word for word in get_args(kind) if isinstance(word, str)}
    return {lower: word for inner in get_args(kind) for lower, word in _words(inner).items()}


def _spelt(value: Any, words: dict[str, str]) -> Any:
    """Spell a word, the words of a list or the keys of a table as `words` does."""
    if not words:
        return value
    spelt = [words.get(each.strip().lower(), each) if isinstance(each, str) else each for each in listed(value)]
    if isinstance(value, dict):
        return {_spelt(key, words): each for key, each in value.items()}
    return spelt if isinstance(value, list | tuple) else spelt[0]


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], BeforeValidator(listed)]
FileOrFiles = Annotated[Path | tuple[Path, ...], AfterValidator(_one_or_more)]
Mode = Literal["pp", "ps", "sp", "ss", "sh"]
Modes = Annotated[tuple[Mode, ...], BeforeValidator(listed), Field(min_length=1)]
Word = Annotated[str, AfterValidator(str.lower)]
Names = Annotated[tuple[Word, ...], BeforeValidator(listed)]
Band = Annotated[tuple[Annotated[Number, Field(ge=0)], Positive], AfterValidator(rising)]
Qualities = Annotated[tuple[Annotated[Number, Field(ge=5)], ...], BeforeValidator(listed), Field(min_length=1)]
Step = Annotated[Number, within(-10, 10)]
Columns = dict[Word, str | int | float] | None
Auto = Literal["auto"]


class Table(BaseModel):
    """A table of a job. An unknown key is an error, and a word may be in any case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        kinds = {name: field.annotation for name, field in cls.model_fields.items()}
        return {key: _spelt(value, _words(kinds.get(key))) for key, value in keys.items()}
