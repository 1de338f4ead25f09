"""Stored repair problems with reference answers, one JSON object a line."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from experiments.errors import InputError
from experiments.inputs.text import read_text

_Positive = Annotated[float, Field(gt=0)]


class _Case(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    stored_in: ClassVar[str]

    name: str
    positions: list[list[float]]

    @field_validator("positions")
    @classmethod
    def _a_team(cls, positions: list[list[float]]) -> list[list[float]]:
        if {len(point) for point in positions} not in ({2}, {3}):
            raise ValueError("expected points that all have 2 or all have 3 coordinates")
        return positions


class Instance(_Case):
    stored_in = "repairs.jsonl"

    family: str
    radius: _Positive
    failed_at: list[float] | None
    bottleneck: float
    """The least possible weight of the costliest added link."""
    optimum: _Positive
    """The least largest move, or where not `proved` the best that the reference found."""
    proved: bool


class HardPlan(_Case):
    """A layout at radius 1, with what release 0.1.0 reached on it."""

    stored_in = "hard_plans.jsonl"

    k: Annotated[int, Field(ge=1)]
    max_move: _Positive
    lower_bound: float


class WalledInstance(_Case):
    stored_in = "walls.jsonl"

    radius: _Positive
    walls: list[list[tuple[float, float]]]
    best: _Positive
    """The least longest flight that the reference found."""


Case = TypeVar("Case", bound=_Case)


def stored_cases(kind: type[Case], path: Path | None = None) -> list[Case]:
    """The cases in a file, in a folder's file of the usual name, or else the project's own."""
    if path is None:
        text = (files("experiments.benchmarks") / "data" / kind.stored_in).read_text("utf-8")
    else:
        path = path / kind.stored_in if path.is_dir() else path
        text = read_text(path, limit_bytes=100_000_000)
    cases = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if line.strip():
                cases.append(kind.model_validate_json(line))
        except ValidationError as error:
            first = error.errors()[0]
            where = "".join(f"{part}: " for part in first["loc"][:1])
            raise InputError(f"{path}, line {number}: {where}{first['msg']}") from None
    if not cases:
        raise InputError(f"{path} holds no cases")
    return cases
