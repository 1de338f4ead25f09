"""The schemas of measured links and of trajectories, as a scenario carries them."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from math import floor, inf
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from swarm.scenario.fields import Coordinate, RobotName, Section, Share, code_choice, describe_code

MAX_CHANGES = 2_000_000
MAX_WAYPOINTS = 2_000_000

Stretches = list[tuple[float, float]]
"""The first and the last step of each."""


class Recording(Section):
    """One value of a scenario, which is replaced whole and checked only once."""


class LinkTable(Recording):
    """Directed links. Each entry sets one link's chance from its time on, and 0 ends the link."""

    ids: list[RobotName]
    times: Annotated[list[Annotated[float, Field(ge=0)]], Field(max_length=MAX_CHANGES)]
    """In seconds, never falling."""
    senders: list[Annotated[int, Field(ge=0)]]
    """Like `receivers`, places in `ids`."""
    receivers: list[Annotated[int, Field(ge=0)]]
    chances: list[Share]
    channel: int | None = None
    """The one that was picked from a trace."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.times) == len(self.senders) == len(self.receivers) == len(self.chances):
            raise ValueError("times, senders, receivers and chances must be equally long")
        if not 2 <= len(set(self.ids)) == len(self.ids):
            raise ValueError("needs the different ids of at least two robots")
        if any(later < earlier for earlier, later in pairwise(self.times)):
            raise ValueError("times must not fall")
        if max([0, *self.senders, *self.receivers]) >= len(self.ids):
            raise ValueError("senders and receivers are places in ids")
        given: dict[tuple[float, int, int], float] = {}
        for time, sender, receiver, chance in zip(
            self.times, self.senders, self.receivers, self.chances, strict=True
        ):
            if sender == receiver or given.setdefault((time, sender, receiver), chance) != chance:
                problem = "joins a robot to itself" if sender == receiver else "has two chances"
                ends = f"from {self.ids[sender]!r} to {self.ids[receiver]!r}"
                raise ValueError(f"the link {ends} {problem} at time {time:g}")
        return self


def table_of(rows: list[Any], ids: tuple[str, ...] = ()) -> dict[str, Any]:
    """From rows of sender, receiver, chance and perhaps a time, and robots that have no row."""
    for index, row in enumerate(rows):
        names_fit = isinstance(row, list | tuple) and all(type(n) in (str, int) for n in row[:2])
        if not (names_fit and len(row) in (3, 4) and all(type(n) in (int, float) for n in row[2:])):
            raise ValueError(f"row {index} is {row!r}, not [sender, receiver, chance]")
        if not 0 <= row[2] <= 1:
            raise ValueError(f"row {index} has a chance of {row[2]!r}, which is not from 0 to 1")
    named = dict.fromkeys([*ids, *(str(name) for row in rows for name in row[:2])])
    place = {name: index for index, name in enumerate(named)}
    rows = sorted(rows, key=lambda row: row[3] if len(row) > 3 else 0)
    return {
        "ids": list(place),
        "times": [float(row[3]) if len(row) > 3 else 0.0 for row in rows],
        "senders": [place[str(row[0])] for row in rows],
        "receivers": [place[str(row[1])] for row in rows],
        "chances": [float(row[2]) for row in rows],
    }


def _refuse_files(value: Any) -> None:
    if isinstance(value, str | PathLike):
        raise ValueError("names a file, which only experiments.load_scenario and the command read")


def as_links(value: Any) -> Any:
    _refuse_files(value)
    if isinstance(value, list):
        value = table_of(value)
    if isinstance(value, dict) and "ids" in value:
        return LinkTable.model_validate(value)
    return value if isinstance(value, LinkTable) else code_choice(()).func(value)  # type: ignore[call-arg]


def _as_data(value: Any) -> Any:
    return (
        value.model_dump(exclude_none=True) if isinstance(value, Section) else describe_code(value)
    )


LinkSource = Annotated[Any, BeforeValidator(as_links), PlainSerializer(_as_data, when_used="json")]
"""A `LinkTable`, or the user's function."""


class Trajectories(Recording):
    """Recorded motion. A robot flies straight from each waypoint to the next."""

    ids: list[RobotName]
    waypoints: list[list[list[Coordinate]]]
    """For each id, rows of a time in seconds and a position. Two at one time are a jump."""
    recorded: list[list[Annotated[float, Field(ge=0, le=1e15)]]] | None = None
    """For each id, the times at which its recording begins and ends, in turn. The last stretch may
    have no end. By default it runs from the first waypoint to the last."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= len(self.ids) == len(set(self.ids)) == len(self.waypoints):
            raise ValueError("needs different ids, at least two, and waypoints for each")
        if sum(map(len, self.waypoints)) > MAX_WAYPOINTS:
            raise ValueError(f"is past the limit of {MAX_WAYPOINTS:,} waypoints")
        widths = {len(row) for route in self.waypoints for row in route}
        if widths not in ({3}, {4}) or not all(self.waypoints):
            raise ValueError("each robot needs waypoints of a time and 2 coordinates, or all of 3")
        for name, route in zip(self.ids, self.waypoints, strict=True):
            if route[0][0] < 0 or any(b[0] < a[0] for a, b in pairwise(route)):
                raise ValueError(f"the times of robot {name!r} must start from 0 and not fall")
        if self.recorded is not None and (
            len(self.recorded) != len(self.ids) or any(t != sorted(t) for t in self.recorded)
        ):
            raise ValueError("recorded needs a list of times for each id, which must not fall")
        return self

    @property
    def axes(self) -> int:
        return len(self.waypoints[0][0]) - 1

    def routes(self, names: Sequence[str]) -> list[list[list[float]]]:
        by_name = dict(zip(self.ids, self.waypoints, strict=True))
        return [by_name[name] for name in names]

    def recorded_steps(self, names: Sequence[str], step_seconds: float) -> list[Stretches]:
        """For each robot, the steps that hold any part of its recording."""

        def step(time: float) -> float:
            # 0.3 s begins step 3 of 0.1 s, though the quotient falls just short.
            return time if time == inf else floor(time / step_seconds + 1e-9)

        times = self.recorded or [[route[0][0], route[-1][0]] for route in self.waypoints]
        by_name = dict(zip(self.ids, times, strict=True))
        return [
            [(step(a), step(b)) for a, b in zip_longest(own[::2], own[1::2], fillvalue=inf)]
            for own in map(by_name.__getitem__, names)
        ]


def outside_recording(recorded: Sequence[Stretches], step: int) -> set[int]:
    return {i for i, own in enumerate(recorded) if not any(a <= step <= b for a, b in own)}


def place_on(route: list[list[float]], now: float) -> list[float]:
    """A robot waits at its first waypoint until its time, and stays at its last."""
    later = bisect_right(route, now, key=lambda row: row[0])
    if later in (0, len(route)):
        return route[max(later - 1, 0)][1:]
    (began, *start), (ends, *goal) = route[later - 1], route[later]
    share = (now - began) / (ends - began)
    return [a + (b - a) * share for a, b in zip(start, goal, strict=True)]


def as_trajectories(value: Any) -> Trajectories:
    _refuse_files(value)
    return value if isinstance(value, Trajectories) else Trajectories.model_validate(value)


RecordedMotion = Annotated[
    Any, BeforeValidator(as_trajectories), PlainSerializer(_as_data, when_used="json")
]
