"""A breadth-first search of every state that a few guards can reach, within a budget of acts.

The network is the set of all frames ever sent. Any may arrive at any time, as often as the budget
allows, or never. That covers loss, delay, duplication and reordering. The grace never runs out.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from experiments.benchmarks.guard_puppets import CENTRES, RANGE, Act, Frame, Puppet, is_offer
from swarm.programs.guard.onboard.messages import HELLO, KINDS

Link = tuple[int, int]


class Bounds(NamedTuple):
    size: int
    k: int
    starts: Sequence[Mapping[Link, int]]
    """Each gives the contracts that stand at first, with their stamps."""
    budget: Mapping[str, int]
    """How often the whole team may do each act of `Puppet`, and `answer` an offer."""
    stamps: tuple[int, ...] = (0,)
    """Those that a contract may be given later."""
    has_echoes: bool = True
    """Whether the frames that made the first contracts may come again."""


class Outcome(NamedTuple):
    states: int
    fault: str | None = None
    story: Sequence[str] = ()
    """A shortest way to the fault."""


class _View(NamedTuple):
    """What the judge knows of a robot."""

    life: int
    """0 if it is dead."""
    cells: tuple[tuple[int, ...], ...]
    """By peer."""
    facts: frozenset[Link]
    proposed: tuple[tuple[int, int], ...]


@dataclass(slots=True, eq=False)
class _Robot:
    """One state of one robot. The real code runs only once for each act in it."""

    history: tuple[Act, ...]
    view: _View
    sent: tuple[Frame, ...]
    choices: tuple[Act, ...]
    cells: tuple[int, ...]
    after: "dict[Act, _Robot | str]" = field(default_factory=dict)
    """The next state, or the error that the guard raised."""


_Team = tuple[_Robot, ...]


class _Search:
    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self._kinds = bounds, list(bounds.budget)
        self._known: dict[object, _Robot] = {}

    def run(self) -> Outcome:
        budget = tuple(self._bounds.budget.values())
        starts = [(self._start(links), budget) for links in self._bounds.starts]
        came_from: dict[object, tuple[object, int, Act] | None] = dict.fromkeys(starts)
        needed = min(self._bounds.k, len(self._bounds.starts[0]))
        queue = deque(starts)
        while queue:
            state = team, left = queue.popleft()
            for robot, act, rest in self._acts(team, left):
                after = self._after(robot, team[robot], act)
                if after is team[robot]:
                    continue
                if isinstance(after, str):
                    fault: str | None = after
                elif (new := ((*team[:robot], after, *team[robot + 1 :]), rest)) in came_from:
                    continue
                else:
                    came_from[new] = state, robot, act
                    queue.append(new)
                    fault = _judge(tuple([each.view for each in new[0]]), needed)
                if fault:
                    story, link = [_told(robot, act)], came_from[state]
                    while link:
                        story.append(_told(*link[1:]))
                        link = came_from[link[0]]
                    return Outcome(len(came_from), fault, story[::-1])
        return Outcome(len(came_from))

    def _start(self, links: Mapping[Link, int]) -> _Team:
        """The robots meet and open the contracts, over a perfect network."""
        size = self._bounds.size
        puppets = [Puppet(robot, size, self._bounds.k) for robot in range(size)]
        histories: list[list[Act]] = [[] for _ in puppets]

        def do(robot: int, *act: object) -> Frame:
            histories[robot].append(act)
            _do(puppets[robot], act)
            return next(reversed(puppets[robot].board.sent), (robot, None, ()))

        def greet() -> None:
            for robot in range(size):
                hello = do(robot, "hello")
                for peer in set(range(size)) - {robot}:
                    do(peer, "hear", hello)

        greet()
        for (one, other), stamp in links.items():
            do(one, "hear", do(other, "hear", do(one, "offer", other, CENTRES[0], stamp)))
        if links:
            greet()
        if not self._bounds.has_echoes:
            for robot, puppet in enumerate(puppets):
                histories[robot].append(("hush",))
                puppet.hush()
        return tuple(map(self._robot, puppets, map(tuple, histories)))

    def _acts(
        self, team: _Team, left: tuple[int, ...]
    ) -> Iterator[tuple[int, Act, tuple[int, ...]]]:
        spent = _spent(tuple(self._kinds), left)
        for robot, own in enumerate(team):
            for act in own.choices:
                if act[0] in spent:
                    yield robot, act, spent[act[0]]
            for frame in own.sent:
                for to in range(len(team)) if frame[1] is None else (frame[1],):
                    if to == robot or not team[to].view.life:
                        continue
                    if not is_offer(frame):
                        yield to, ("hear", frame), left
                    elif "answer" in spent:
                        for cell in team[to].cells:
                            yield to, ("hear", frame, cell), spent["answer"]

    def _after(self, robot: int, own: _Robot, act: Act) -> _Robot | str:
        if act not in own.after:
            puppet = Puppet(robot, self._bounds.size, self._bounds.k)
            for earlier in own.history:
                _do(puppet, earlier)
            try:
                _do(puppet, act)
            except KeyError as error:
                own.after[act] = f"robot {robot} takes a transition outside the table: {error}"
            else:
                own.after[act] = self._robot(puppet, (*own.history, act))
                if act[0] == "hear" and act[2:] and act[2] not in puppet.cells():
                    own.after[act] = f"robot {robot} takes terms that it is outside"
        return own.after[act]

    def _robot(self, puppet: Puppet, history: tuple[Act, ...]) -> _Robot:
        key = puppet.board.id, puppet.fingerprint()
        if (known := self._known.get(key)) is None:
            cells = tuple(map(puppet.cells, range(self._bounds.size)))
            view = _View(puppet.members.life, cells, puppet.facts(), puppet.proposed())
            choices = tuple(puppet.choices(self._bounds.stamps))
            if not puppet.is_alive:
                view, choices = _View(0, (), frozenset(), ()), ()
            sent = tuple(puppet.board.sent)
            known = self._known[key] = _Robot(history, view, sent, choices, puppet.cells())
        return known


def explore(bounds: Bounds) -> Outcome:
    """It stops at the first fault."""
    return _Search(bounds).run()


def _do(puppet: Puppet, act: Act) -> None:
    getattr(puppet, act[0])(*act[1:])


@cache
def _spent(kinds: tuple[str, ...], left: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    """By each kind of act that the budget allows, what it would leave."""
    return {
        kind: (*left[:at], left[at] - 1, *left[at + 1 :])
        for at, kind in enumerate(kinds)
        if left[at]
    }


@cache
def _judge(views: tuple[_View, ...], k: int) -> str | None:
    """A link *holds* if its ends are in range wherever the regions that they keep for it allow."""
    graph = nx.empty_graph(robot for robot, view in enumerate(views) if view.life)
    for one, other in combinations(graph, 2):
        here, there = views[one].cells[other], views[other].cells[one]
        if not (here and there):
            return f"robot {other if here else one} has nowhere to be"
        if max(abs(x - y) for x in here for y in there) <= RANGE:
            graph.add_edge(one, other)
    for robot, view in enumerate(views):
        for peer, life in view.proposed:
            if views[peer].life == life and not graph.has_edge(robot, peer):
                return f"the standing contract of {robot} and {peer} does not hold"
    # A robot that restarts has crashed, and what it promised before is void.
    graph.remove_nodes_from([robot for robot, view in enumerate(views) if view.life > 1])
    crashes = len(views) - len(graph)
    facts = sorted(frozenset[Link]().union(*(view.facts for view in views)))
    for more in range(max(k, 1) - crashes):
        for lost in combinations(graph, more):
            rest = graph.subgraph(set(graph) - set(lost))
            without = f" without {', '.join(map(str, lost))}" * bool(lost)
            if k and len(rest) > 1 and not nx.is_connected(rest):
                return f"the team can split{without}"
            for one, other in facts:
                if one in rest and other in rest and not nx.has_path(rest, one, other):
                    return f"nothing joins the ends of the fact {one}-{other}{without}"
    return None


def _told(robot: int, act: Act) -> str:
    if act[0] != "hear":
        return f"{robot}: {' '.join(map(str, act))}"
    sender, _, message = act[1]
    number = message[1 if message[0] == HELLO else 2]
    return f"{robot}: hear {KINDS[message[0]]} {number} of {sender}"
