"""The schema of `[radio]`."""

from typing import Annotated, Literal

from pydantic import Field

from swarm.scenario.fields import Length, Positive, Section, Share

Rounds = Annotated[int, Field(ge=0, le=10_000)]


class Burst(Section):
    enter: Share
    leave: Annotated[float, Field(gt=0, le=1)]
    loss: Share = 1.0


class RadioSection(Section):
    channel: Literal["ideal"] = "ideal"
    radius: Length = 10.0
    loss: Share = 0.0
    burst: Burst | None = None
    edge_loss: Share = 0.0
    edge_exponent: Annotated[int, Field(ge=1, le=16)] = 2
    delay: Rounds = 0
    jitter: Rounds = 0
    duplication: Share = 0.0
    corruption: Share = 0.0
    max_frame_bytes: Positive | None = None
    bytes_per_round: Positive | None = None
    rounds_per_step: Positive | None = None

    @property
    def loses_frames(self) -> bool:
        return any((self.loss, self.burst, self.edge_loss, self.corruption, self.bytes_per_round))
