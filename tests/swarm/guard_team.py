"""Several guards on benches, joined by a network that a test scripts."""

import math
from typing import NamedTuple

import networkx as nx

import protocols
import swarm
from swarm.programs.guard.onboard.messages import KINDS, OFFER

RADIUS = 10.0
GRACE = 30
TICKS = 125
"""In a step. A frame takes up to one, which is within the hop that a guard allows for."""


class Said(NamedTuple):
    sender: int
    kind: str
    """As in `KINDS`, but an offer of no link is a "release"."""
    to: int
    arrived: bool


class Team:
    """A step is a second. After each, the robots that are on must be as connected as `needs`."""

    def __init__(self, *places, needs=2):
        options = {"grace": GRACE, "retries": 4}
        self.robots = [
            protocols.Bench(
                swarm.StayConnected,
                id=robot,
                team_size=len(places),
                position=place,
                radius=RADIUS,
                options=options,
                clock_offset=100.0 * robot,
            )
            for robot, place in enumerate(places)
        ]
        self.needs, self.on = needs, set(range(len(places)))
        self.transcript = []
        self.loses = lambda sender, kind, to: False

    # What happens to them

    def wish(self, robot, point):
        self.robots[robot].program.move_to(point)

    def crash(self, robot):
        self.on.remove(robot)

    def restart(self, robot):
        self.robots[robot].restart()
        self.on.add(robot)

    def play(self, steps):
        for _ in range(steps * TICKS):
            self._tick()

    def until(self, happened, steps=60):
        """Stops within the step, so that a test can strike in mid-handshake."""
        for _ in range(steps * TICKS):
            if happened():
                return
            self._tick()
        raise AssertionError(f"not within {steps} steps: {self.story()[-12:]}")

    def settle(self):
        """Until all have shown that the team is well connected. The transcript starts afresh."""
        self.until(lambda: not any(map(self.role, self.on)))
        self.play(3)
        self.transcript.clear()
        return self

    # What can be seen of them

    def story(self, *robots):
        """All but the hellos, between these robots or all. Repeats are told once."""
        lines = [
            f"{sender} {kind} {to}{'' if arrived else ' (lost)'}"
            for sender, kind, to, arrived in self.transcript
            if kind != "hello" and (not robots or {sender, to} <= set(robots))
        ]
        return [line for at, line in enumerate(lines) if not at or line != lines[at - 1]]

    def kinds(self):
        return {said.kind for said in self.transcript}

    def contract(self, robot, peer):
        other = self.robots[robot].program._guard._members.neighbours.get(peer)
        return other and other.contract.state.name.lower()

    def keep(self, one, other):
        return {self.contract(one, other), self.contract(other, one)} <= {"kept", "renewing"}

    def role(self, robot):
        return self.robots[robot].program.state.get("role")

    def place(self, robot):
        return tuple(self.robots[robot].position.tolist())

    def apart(self, one, other):
        return math.dist(self.place(one), self.place(other))

    def connectivity(self):
        graph = nx.empty_graph(self.on)
        graph.add_edges_from((a, b) for a in self.on for b in self.on if a < b and self.hear(a, b))
        return nx.node_connectivity(graph)

    def hear(self, one, other):
        return self.apart(one, other) <= RADIUS * (1 + 1e-9)

    def _tick(self):
        frames = []
        for robot in sorted(self.on):
            frames += [(robot, to, message) for _, to, message in self.robots[robot].sent]
            self.robots[robot].sent.clear()
        for sender, addressee, message in frames:
            kind = "release" if message[0] == OFFER and not message[3] else KINDS[message[0]]
            for to in range(len(self.robots)) if addressee is None else [addressee]:
                if to == sender or (addressee is None and not self.hear(sender, to)):
                    continue
                arrives = to in self.on and self.hear(sender, to)
                arrives = arrives and not self.loses(sender, kind, to)
                self.transcript.append(Said(sender, kind, to, arrives))
                if arrives:
                    self.robots[to].receive(sender, message)
        before = [self.place(robot) for robot in self.on]
        for robot in self.on:
            self.robots[robot].advance(1 / TICKS)
        if before != [self.place(robot) for robot in self.on]:
            assert self.connectivity() >= min(self.needs, len(self.on) - 1), self.story()[-12:]
