"""The schema of `[radio]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from swarm.scenario.fields import Length, Positive, Section, Share
from swarm.scenario.recorded import LinkSource
from swarm.scenario.wifi import LARGEST_FRAME_BYTES, Wifi

ROUNDS_PER_STEP = 1000
Rounds = Annotated[int, Field(ge=0, le=10_000)]

_ASSUMED_LOSS = 0.15
"""Where a crowded channel, a budget or a function loses frames, at a rate that no key gives."""
_WIFI_KEYS = ("bit_rate", "path_loss_exponent", "fading_db", "queue_frames")
_NOT_ON_WIFI = {
    "delay": "a frame's delay comes from its queue, backoff and air time",
    "jitter": "a frame's delay varies with its queue and backoff",
    "bytes_per_round": "radio.bit_rate and the neighbours' traffic limit what a robot can send",
}


class Burst(Section):
    enter: Share
    leave: Annotated[float, Field(gt=0, le=1)]
    loss: Share = 1.0


class RadioSection(Section):
    """Chances apply to each copy of a frame on each link, independently unless stated."""

    channel: Literal["ideal", "wifi"] = "ideal"
    """`ideal` or `wifi`. Wi-Fi refuses `delay`, `jitter` and `bytes_per_round`."""
    radius: Length = 10.0
    """Robots are linked up to `radius * (1 + 1e-9)`."""
    wall_loss_db: Annotated[float, Field(ge=0, le=1000)] | None = None
    """What each wall that it crosses takes from a signal. Without it, a wall blocks."""
    links: LinkSource | None = None
    """Measured links in place of the radius: a K7 trace, a table of sender, receiver and chance,
    or a function as FILE.py:NAME."""
    links_channel: int | None = None
    """The channel of a K7 trace. By default each link has its mean over all channels."""
    link_threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    """With `links`, the chance each way from which a pair counts as linked. By default 0.5."""
    loss: Share = 0.0
    """The chance that a copy is lost."""
    burst: Burst | None = None
    """Gilbert-Elliott loss, as `{ enter = 0.05, leave = 0.2, loss = 1.0 }`. After each frame, a
    good link turns bad with chance `enter`, and a bad one turns good with chance `leave`. A bad
    link loses a frame with chance `loss`."""
    edge_loss: Share = 0.0
    """A copy is lost with chance `edge_loss * (distance / radius) ^ edge_exponent`."""
    edge_exponent: Annotated[int, Field(ge=1, le=16)] = 2
    """See `edge_loss`."""
    delay: Rounds = 0
    """A hop takes `1 + delay` rounds."""
    jitter: Rounds = 0
    """Each copy takes a further 0 to `jitter` rounds, at random."""
    duplication: Share = 0.0
    """The chance that a copy arrives twice."""
    corruption: Share = 0.0
    """The chance that one bit of a copy is flipped."""
    max_frame_bytes: Positive | None = None
    """Larger frames are not sent. On Wi-Fi they are sent in fragments, and the default is 2,296."""
    bytes_per_round: Positive | None = None
    """What one robot may send in a round. Frames past it are dropped, not queued."""
    streams: Literal["shared", "per-link"] | None = None
    """By default `shared`: the whole team's losses and delays come from one random stream. With
    `per-link` the chances are the same, but each link draws its own, so that a large team's actors
    can work apart. The digest differs. Wi-Fi refuses it."""
    rounds_per_step: Positive | None = None
    """By default 1,000. A round is a robot's processing delay. For `joint` on the ideal channel
    this is a cap, and by default there are enough rounds for every flood."""
    bit_rate: Literal[6, 9, 12, 18, 24, 36, 48, 54] | None = None
    """On Wi-Fi, in Mbit/s: 6 (the default), 9, 12, 18, 24, 36, 48 or 54."""
    path_loss_exponent: Annotated[float, Field(ge=1.5, le=6)] | None = None
    """How fast a signal weakens with distance, on Wi-Fi or with `wall_loss_db`. From 1.5 to 6, and
    by default 3."""
    fading_db: Annotated[float, Field(ge=0, le=10)] | None = None
    """On Wi-Fi, the standard deviation of a signal's strength, up to 10 dB. By default 0."""
    queue_frames: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """On Wi-Fi, the frames that a radio can hold for sending. By default 500."""

    @property
    def loses_frames(self) -> bool:
        rules = (self.loss, self.burst, self.edge_loss, self.corruption, self.bytes_per_round)
        return self.channel == "wifi" or any(rules) or self.links is not None

    @property
    def has_chance(self) -> bool:
        """Whether, on the ideal channel, any copy's fate is drawn at random."""
        losses = (self.loss, self.burst, self.edge_loss, self.links is not None)
        return any((*losses, self.jitter, self.duplication, self.corruption))

    @property
    def worst_loss(self) -> float:
        """The chance that a frame is lost on the worst link, just after another was."""
        burst = self.burst
        chances = (
            self.loss,
            self.edge_loss,
            self.corruption,
            burst.loss * max(burst.enter, 1 - burst.leave) if burst else 0,
            _ASSUMED_LOSS if self.wifi or self.bytes_per_round or self.links is not None else 0,
            0.5 if self.fading_db else 0,
        )
        through = 1.0
        for chance in chances:
            through *= 1 - chance
        return 1 - through

    @property
    def wifi(self) -> Wifi | None:
        """Wi-Fi's settings with the defaults filled in, or None on the ideal channel."""
        if self.channel != "wifi":
            return None
        given = {key: getattr(self, key) for key in (*_WIFI_KEYS, "max_frame_bytes")}
        return Wifi(**{key: value for key, value in given.items() if value is not None})

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if self.links_channel != getattr(self.links, "channel", None):
            raise ValueError("links_channel must be given with the name of a K7 file in links")
        if self.links is None:
            if self.link_threshold is not None:
                raise ValueError("link_threshold needs radio.links")
        elif self.channel == "wifi":
            raise ValueError(
                "links cannot be used on Wi-Fi, where collisions follow from signal strengths "
                "that a chance of delivery does not give"
            )
        elif self.edge_loss or self.wall_loss_db is not None:
            key = "edge_loss" if self.edge_loss else "wall_loss_db"
            raise ValueError(f"{key} weakens links by the radius, which links replaces")
        return self

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        if self.channel == "ideal":
            for key in _WIFI_KEYS:
                weighs_walls = key == "path_loss_exponent" and self.wall_loss_db is not None
                if getattr(self, key) is not None and not weighs_walls:
                    raise ValueError(
                        f'{key} needs radio.channel = "wifi": the ideal channel has no air time, '
                        "signal strength or queue"
                    )
            return self
        if self.streams == "per-link":
            raise ValueError(
                'streams cannot be "per-link" on Wi-Fi, where frames on different links collide'
            )
        for key, reason in _NOT_ON_WIFI.items():
            if getattr(self, key):
                raise ValueError(f"{key} cannot be set on Wi-Fi, where {reason}")
        if (self.max_frame_bytes or 0) > LARGEST_FRAME_BYTES:
            raise ValueError(
                f"max_frame_bytes is at most {LARGEST_FRAME_BYTES:,} on Wi-Fi, 802.11's largest "
                "frame; a longer message is sent in fragments"
            )
        return self
