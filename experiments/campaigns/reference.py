"""Published figures that a campaign's reports show beside its own."""

from collections.abc import Collection, Mapping
from typing import Any, Self

from pydantic import Field, JsonValue, model_validator

from experiments.campaigns.labels import identity
from experiments.errors import InputError
from swarm.scenario.fields import Count, Positive, Section


class Published(Section):
    where: dict[str, JsonValue] = Field(default_factory=dict)
    successes: Count | None = None
    episodes: Positive | None = None
    mean_disconnection_step: float | None = None
    mean_max_move: float | None = None
    mean_repair_steps: float | None = None
    mean_latency: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.successes is not None and self.successes > (self.episodes or -1):
            raise ValueError("successes needs episodes, the number that it is out of")
        return self


class Reference(Section):
    source: str
    cells: list[Published]

    def check(self, grid: Mapping[str, Collection[str]], overridden: Collection[str]) -> None:
        """Refuse figures that no cell would show, unless `--set` has taken their cell away."""
        for published in self.cells:
            for key, value in published.where.items():
                if key not in grid:
                    keys = ", ".join(f'"{known}"' for known in grid) or "none"
                    raise InputError(
                        f"reference: {key!r} is not a key of the grid; its keys, which need "
                        f"their quotes here, are {keys}"
                    )
                if key not in overridden and identity(value) not in grid[key]:
                    raise InputError(f"reference: the grid has no {key} = {value!r}")

    def figures_for(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        for published in self.cells:
            if all(identity(parameters[k]) == identity(v) for k, v in published.where.items()):
                figures = published.model_dump(exclude={"where"}, exclude_none=True)
                return {"source": self.source, **figures}
        return None
