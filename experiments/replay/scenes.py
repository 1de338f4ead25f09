"""What there is to see at each step. The page and the figures draw the same scenes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from experiments.replay.bodies import COLLISIONS, Contact, Motion, contacts_of
from experiments.replay.measured import laid_out, rule_of
from experiments.traces.lines import Event, Header, RobotRow, StepLine
from experiments.traces.reader import Trace
from protocols.runtime.points import Points
from swarm.network import LinkRule
from swarm.recording.values import Fields
from swarm.world.radio.outages import Disc, Outage

Places = dict[int, list[float]]

_JUDGED_AFTER_MOVING = ("repair-done", "violation", "strayed", *COLLISIONS)


class Hold(NamedTuple):
    cause: str
    waits_for: list[int]


@dataclass(frozen=True)
class Scene:
    """The team after a step's faults and before its move."""

    number: int
    title: str
    mode: str
    """`working`, `repair` or `disconnected`."""
    alive: list[int]
    away: list[int]
    """Those that have not failed, but are off outside their recording."""
    places: Points
    """Of the whole team. The dead lie where they fell."""
    link_rule: LinkRule
    played: bool
    """False for the scene in which an episode ends, where nobody senses, sends or moves."""
    latency: float | None
    events: list[Event]
    outages: list[Outage]
    stuck: list[int]
    motion: Motion | None
    contacts: list[Contact]
    """The collisions in the step's move."""
    strayed: list[int]
    """Those that the step's move left past their tracking error."""
    leaders: list[int]
    coordinators: list[int]
    """Those in charge of a repair or a survey."""
    holds: dict[int, Hold]
    turns: dict[int, int]
    """For the robot whose turn it is, and each that yields to it, that robot."""
    targets: Places
    wishes: Places
    kept: list[tuple[int, int]]
    """The links that held a robot back from its wish."""
    mistaken: bool
    """Whether the targets were planned for another team than the true one."""
    states: dict[int, Fields]
    """Those that are not empty, as the step ended."""
    line: StepLine | None
    """For traffic, beliefs and messages. None after the last step."""
    aftermath: "Scene | None" = None
    """The same step after its move, if an event follows the move."""
    is_aftermath: bool = False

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


class _Absences:
    """A robot that is neither alive nor crashed is away."""

    def __init__(self, ids: list[str]) -> None:
        self._ids = ids
        self._crashed: set[str] = set()

    def follow(self, step: StepLine) -> list[int]:
        for event in step.events:
            if event.kind == "crash":
                self._crashed.update(event.robots)
            elif event.kind == "restart":
                self._crashed.difference_update(event.robots)
        if len(step.alive) + len(self._crashed) >= len(self._ids):
            return []
        down = sorted(set(range(len(self._ids))).difference(step.alive))
        return [robot for robot in down if self._ids[robot] not in self._crashed]


def scenes_of(trace: Trace) -> Iterator[Scene]:
    """One for each step, and one for where the last move led if the episode ended with a move."""
    header = trace.header
    places = np.array(header.positions)
    plan, absences = _Plan(header.scenario.radio.radius), _Absences(header.ids)
    states: dict[int, Fields] = {}
    rule = header.link_rule
    for step, following in pairwise(chain(trace, [None])):
        assert step is not None
        if step.links is not None:
            rule = rule_of(step.links, header)
        if not header.is_placeless:
            places = _with_rows(places, step.alive, step.positions)
        elif not step.step:
            places = laid_out(step.links or (), header)
        plan.follow(step, places)
        latest = states | dict(step.states)
        states = {robot: state for robot in step.alive if (state := latest.get(robot))}
        rows = list(zip(step.alive, step.robots, strict=False))
        scene = Scene(
            number=step.step,
            title=f"step {step.step:,}",
            mode="disconnected" if step.split else step.mode,
            alive=step.alive,
            away=absences.follow(step),
            places=places,
            link_rule=rule,
            played=bool(step.robots),
            latency=step.latency,
            events=[e for e in step.events if header.repairs or not e.kind.startswith("repair")],
            outages=[
                Outage(
                    outage.cause,
                    frozenset(outage.robots),
                    Disc(tuple(disc.centre), disc.radius) if (disc := outage.region) else None,
                )
                for outage in step.outages
            ],
            stuck=step.stuck,
            motion=Motion.before(step, header),
            contacts=contacts_of(step, header),
            strayed=step.strayed,
            leaders=[robot for robot, row in rows if row.leading],
            coordinators=[robot for robot, row in rows if row.coordinating],
            holds={
                robot: Hold(cause, row.waits_for) for robot, row in rows if (cause := _cause(row))
            },
            turns={robot: row.turn for robot, row in rows if row.turn is not None},
            targets={robot: row.target for robot, row in rows if row.target} | plan.targets,
            wishes={robot: row.wish for robot, row in rows if row.wish},
            kept=sorted({(min(a, b), max(a, b)) for a, row in rows for b in row.kept}),
            mistaken=plan.mistaken,
            states=states,
            line=step,
        )
        if not header.is_placeless:
            places = _with_rows(places, step.alive, step.moved_to)
        yield _with_aftermath(scene, step, following, places, header)
    # The trace does not say which measured links the last move led to.
    if trace.result and scene.played and header.scenario.radio.links is None:
        end = _moved(scene, None, places, rule, header)
        yield replace(end, number=end.number + 1, played=False, latency=None, line=None)


def _cause(row: RobotRow) -> str:
    """Why the robot is held, if it is."""
    return "the team has not agreed on its plan" if row.held else row.held_by


def follows_move(event: Event, scene: Scene) -> bool:
    """Whether the step's move brought it about, so that the scene before shows the opposite."""
    if scene.is_aftermath:
        return True
    if event.kind == "disconnected":
        return scene.mode != "disconnected"
    if event.kind == "rejoined":
        return scene.mode == "disconnected"
    return event.kind in _JUDGED_AFTER_MOVING


def _with_aftermath(
    scene: Scene, step: StepLine, following: StepLine | None, places: Points, header: Header
) -> Scene:
    late = [event for event in scene.events if follows_move(event, scene)]
    if not late or (step.links_after is None and header.scenario.radio.links is not None):
        return scene
    rule = scene.link_rule if step.links_after is None else rule_of(step.links_after, header)
    moved = _moved(scene, following, places, rule, header)
    return replace(scene, aftermath=replace(moved, events=late, is_aftermath=True))


def _with_rows(places: Points, robots: list[int], rows: list[list[float]]) -> Points:
    changed = places.copy()
    if robots:
        changed[robots] = rows
    return places if np.array_equal(changed, places) else changed


def _moved(
    last: Scene, following: StepLine | None, places: Points, rule: LinkRule, header: Header
) -> Scene:
    network, k = rule.network(last.alive, places[last.alive]), header.scenario.repair.k
    connectivity = sum(network.is_connected(each) for each in (1, k))
    mode = ("disconnected", "repair", "working")[connectivity]
    return replace(
        last,
        title=f"after {last.title}",
        mode=mode,
        places=places,
        motion=Motion.before(following, header),
        link_rule=rule,
        events=[],
        targets=last.targets if mode == "repair" else {},
    )
