"""The tables `[[output.facies]]`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from kirchfwi.job.values import Number, Positive, Table, listed, within

# The class of all that the logs show and no other class claims.
OTHER = "other"
# What a mean may lie between, in SI. They catch km/s and g/cm³.
USUAL = {
    "vp": (300, 9000),
    "vs": (40, 5500),
    "rho": (900, 5500),
    "ip": (3e5, 4e7),
    "is": (4e4, 3e7),
    "vpvs": (1.15, 20),
}
Rock = dict[Literal["vp", "vs", "rho", "ip", "is", "vpvs"], Positive]


class FaciesTable(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    curve: str | None = None
    codes: Annotated[tuple[Number, ...], BeforeValidator(listed)] = ()
    above: dict[str, Number] = {}
    below: dict[str, Number] = {}
    mean: Rock = {}
    spread: Rock = {}
    thickness_ms: Annotated[Number, within(1, 1000)] | None = None
    share: Annotated[Number, Field(gt=0, lt=1)] | None = None

    @property
    def logged(self) -> bool:
        """Whether it says how to tell the class in the logs."""
        return bool(self.curve or self.above or self.below)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.curve) != bool(self.codes):
            raise ValueError("give both `curve` and its `codes` for this class")
        if self.mean.keys() != self.spread.keys():
            raise ValueError("`mean` and `spread` must name the same properties")
        if self.thickness_ms and not self.mean:
            raise ValueError("`thickness_ms` belongs to a class that is given by `mean` and `spread`")
        if empty := [name for name in self.above if self.above[name] >= self.below.get(name, float("inf"))]:
            raise ValueError(f"no value of {empty[0]} is both `above` and `below` what is given")
        for name, mean in self.mean.items():
            low, high = USUAL[name]
            if not low <= mean <= high:
                raise ValueError(f"a `mean` {name} of {mean:g} is no rock's: give it in m/s and kg/m³")
            if self.spread[name] > 0.5 * mean:
                raise ValueError(f"the `spread` of {name} is over half its mean: give one standard deviation")
        return self


def consistent_classes(classes: tuple[FaciesTable, ...]) -> tuple[FaciesTable, ...]:
    """Refuse classes that cannot be told apart, or that leave no room for the rest."""
    names, rest = [table.name for table in classes], [table for table in classes if not (table.logged or table.mean)]
    if len(set(names)) < len(names):
        raise ValueError("two classes have the same `name`")
    if len(rest) > 1 or len(rest) == len(classes) > 0:
        raise ValueError(f"say what {rest[0].name} is: by a `curve`, by `above` and `below`, or by `mean` and `spread`")
    if OTHER in names and not rest:
        raise ValueError(f'"{OTHER}" names all that no class claims: give that class another name')
    if sum(table.share or 0 for table in classes) > 1 + 1e-9:
        raise ValueError("the classes' `share`s add up to more than 1")
    return classes
