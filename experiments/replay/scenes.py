"""What there is to see at each step. The page and the figures draw the same scenes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fbr
from experiments.traces.reader import Event, RobotState, StepLine, Trace
from protocols.plans import Points
from swarm.world.radio.outages import Disc, Outage

MOST_LINKS = 20_000

Pairs = NDArray[np.intp]
Places = dict[int, list[float]]


class Network(NamedTuple):
    """Robots are indices into the team's ids."""

    link_count: int
    links: Pairs
    """Empty if there are too many to draw."""
    silenced: Pairs
    """The rest of the pairs in range: an outage blocks them in one direction or both."""
    cut_vertices: list[int]


@dataclass(frozen=True)
class Scene:
    """The team after a step's faults and before its move."""

    number: int
    title: str
    mode: str
    """`working`, `repair` or `disconnected`."""
    alive: list[int]
    places: Points
    """Of the whole team. The dead lie where they fell."""
    played: bool
    """False for the scene in which an episode ends, where nobody senses, sends or moves."""
    latency: float | None
    events: list[Event]
    outages: list[Outage]
    stuck: list[int]
    leaders: list[int]
    targets: Places
    mistaken: bool
    """Whether the targets were planned for another team than the true one."""
    robots: list[RobotState]

    def network(self, radius: float) -> Network:
        alive, positions = np.array(self.alive, np.intp), self.places[self.alive]
        none = np.empty((0, 2), np.intp)
        if len(alive) < 2:
            return Network(0, none, none, [])
        pairs = alive[fbr.links(positions, radius)]
        cuts = [] if self.mode == "working" else alive[fbr.cut_vertices(positions, radius)].tolist()
        if len(pairs) > MOST_LINKS:
            return Network(len(pairs), none, none, cuts)
        blocked = np.zeros(len(pairs), bool)
        for outage in self.outages:
            either_way = [outage.blocks(a, b) or outage.blocks(b, a) for a, b in pairs.tolist()]
            blocked |= np.array(either_way, bool)
        return Network(len(pairs), pairs[~blocked], pairs[blocked], cuts)

    def robots_hit(self, cause: str) -> list[int]:
        hit = {robot for outage in self.outages if outage.cause == cause for robot in outage.robots}
        return sorted(hit.intersection(self.alive))


class _Plan:
    """A trace records a repair plan once; it is shown for as long as it is being flown."""

    def __init__(self, radius: float) -> None:
        self._least_move = radius * 1e-6
        self._team: list[int] = []
        self._alive: list[int] = []
        self.targets: Places = {}

    @property
    def mistaken(self) -> bool:
        return bool(self.targets) and self._team != self._alive

    def follow(self, step: StepLine, places: Points) -> None:
        states = zip(step.alive, step.robots, strict=False)
        repairing = {robot for robot, state in states if state.mode == "repair"}
        under_way = repairing & set(self.targets) if self.mistaken else step.mode == "repair"
        if step.alive != self._alive or not under_way:
            self.targets = {}
        self._alive = step.alive
        goals = dict(step.repair_targets or ())
        if goals and (list(goals) == step.alive or self.mistaken or not self.targets):
            self._team = list(goals)
            self.targets = {
                robot: goals[robot]
                for robot in step.alive
                if robot in goals and np.abs(places[robot] - goals[robot]).max() > self._least_move
            }


def scenes_of(trace: Trace) -> Iterator[Scene]:
    """One for each step, and one for where the last move led if the episode ended with a move."""
    radius = trace.header.scenario.radio.radius
    places = np.array(trace.header.positions)
    plan = _Plan(radius)
    for step in trace:
        places = _with_rows(places, step.alive, step.positions)
        plan.follow(step, places)
        split = not step.robots and any(event.kind == "disconnected" for event in step.events)
        states = zip(step.alive, step.robots, strict=False)
        scene = Scene(
            number=step.step,
            title=f"step {step.step:,}",
            mode="disconnected" if split else step.mode,
            alive=step.alive,
            places=places,
            played=bool(step.robots),
            latency=step.latency,
            events=step.events,
            outages=[
                Outage(
                    outage.cause,
                    frozenset(outage.robots),
                    Disc(tuple(disc.centre), disc.radius) if (disc := outage.region) else None,
                )
                for outage in step.outages
            ],
            stuck=step.stuck,
            leaders=[robot for robot, state in states if state.leading],
            targets=plan.targets,
            mistaken=plan.mistaken,
            robots=step.robots,
        )
        yield scene
        places = _with_rows(places, step.alive, step.moved_to)
    if trace.result and scene.played:
        yield _after(scene, places, radius)


def _with_rows(places: Points, robots: list[int], rows: list[list[float]]) -> Points:
    changed = places.copy()
    if robots:
        changed[robots] = rows
    return changed


def _after(last: Scene, places: Points, radius: float) -> Scene:
    connectivity = sum(fbr.is_connected(places[last.alive], radius, k) for k in (1, 2))
    mode = ("disconnected", "repair", "working")[connectivity]
    return replace(
        last,
        number=last.number + 1,
        title=f"after {last.title}",
        mode=mode,
        places=places,
        played=False,
        latency=None,
        events=[],
        targets=last.targets if mode == "repair" else {},
        robots=[],
    )


def ending_of(trace: Trace) -> str:
    """How the trace ends, once its steps have been read."""
    result = trace.result
    if result is None:
        return f"the trace is cut short; its last whole step is {trace.steps_read - 1:,}"
    if result.disconnection_step is not None:
        return f"disconnected at step {result.disconnection_step:,} ({result.disconnection_cause})"
    return f"{result.outcome}: {result.survivors:,} survivors after {result.steps:,} steps"
