"""The protocol of `joint`. Each cycle runs

beacons -> decide -> [the leader's plan] -> votes -> move or hold
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from protocols.lockstep.agreement import Replicated
from protocols.lockstep.dissemination import Flood
from protocols.lockstep.membership import Membership
from protocols.lockstep.node import Node
from protocols.lockstep.plans import JointPlan, Planner
from protocols.lockstep.wire import BEACON
from protocols.runtime.points import COORDINATE, View, unpack_points


class Decision(NamedTuple):
    """What a robot believes and does at the end of a step."""

    view: View
    plan: JointPlan | None
    """The plan that it computed or was sent, if a cycle has just ended with one."""
    flies: bool
    """Whether that plan moves anyone and was agreed."""
    term: int | None
    plan_term: int | None
    leading: bool
    suspected: tuple[int, ...]
    plans_computed: int
    heard: int
    rejected: int
    overrode: bool = False
    """Whether its own plan put the team's safety before what the task proposed."""


class Cycle:
    def __init__(
        self,
        node: Node,
        planner: Planner,
        dissemination: type[Flood] = Flood,
        planning: type[Replicated] = Replicated,
        motion_bytes: int = 0,
    ) -> None:
        """In a beacon, that many bytes on the robot's motion follow its position."""
        self._motion_bytes = motion_bytes
        self._node = node
        self._planner = planner
        self.network = dissemination(node)
        self._planning = planning(node, self.network, planner)
        self._membership = Membership(node.timeout)
        self._position_bytes = node.dimension * COORDINATE.itemsize
        self._suspected: tuple[int, ...] = ()
        self._last_plan: JointPlan | None = None
        self._cycles_thought = 0
        """Since this robot last flew, or the team changed."""
        self.step = 0
        self.awake = False
        """A robot that starts in mid-cycle waits for the next, and its network gets no rounds."""

    def begin_step(self, step: int, position: bytes) -> None:
        timing, network = self._node.timing, self.network
        self.step = step
        if step % timing.cycle_steps or step < 0:
            return
        self.awake = True
        network.begin_cycle(step // timing.cycle_steps, step * timing.step)
        self._planning.begin_cycle()
        network.publish(BEACON, position + self._planner.note + self._planning.note())
        network.expect(BEACON, self._membership.view.ids or None)
        network.after(timing.phase, self._decide)

    def end_step(self) -> Decision:
        timing, network, planning = self._node.timing, self.network, self._planning
        plan, flies = None, False
        if self.awake and (self.step + 1) % timing.cycle_steps == 0:
            if not self._node.confirm:
                # With no vote to follow, the last decision falls due as the step ends.
                network.round((self.step + 1) * timing.step, ())
            plan = self._last_plan = planning.plan
            flies = plan is not None and bool(plan.packed) and planning.agreed(plan)
            if flies:
                self._cycles_thought = 0
            if flies and plan and plan.repairing:
                self._planner.fly(self._node.confirm)
        decision = Decision(
            self._membership.view,
            plan,
            flies,
            planning.term,
            planning.plan_term,
            planning.leading,
            self._suspected,
            planning.plans_computed,
            network.heard,
            network.rejected,
        )
        self._suspected = ()
        planning.plans_computed = network.heard = network.rejected = 0
        return decision

    def _decide(self) -> None:
        beacons = self.network.mail[BEACON]
        heard = self._read(beacons)
        if self._motion_bytes:
            motion = slice(self._position_bytes, self._position_bytes + self._motion_bytes)
            self._planner.read_motions(heard, b"".join([beacons[r][motion] for r in heard.ids]))
        if self._planner.note_bytes:
            start, tail = self._position_bytes + self._motion_bytes, self._planning.note_bytes
            notes = frozenset([body[start : len(body) - tail] for body in beacons.values()])
            self._planner.read_notes(self._membership.view, heard, notes, self._last_plan)
        members = self._membership.view.ids
        lost = self._membership.update(heard)
        if lost:
            self._suspected = tuple(lost)
            self._planner.lose(unpack_points(lost[min(lost)], 1)[0])
        self._planner.observe(heard, self.step)
        node, view = self._node, self._membership.view
        self._cycles_thought = self._cycles_thought + 1 if view.ids == members else 1
        usable = self._membership.complete or not node.confirm
        usable = usable and self._cycles_thought >= node.plan_cycles
        if node.timing.thinking:
            decide = partial(self._planning.decide, view, usable, dict(beacons))
            self.network.after(node.timing.thinking, decide)
        else:
            self._planning.decide(view, usable, beacons)

    def _read(self, beacons: dict[int, bytes]) -> View:
        """The positions in the beacons, after dropping those that are malformed."""
        ids, size = tuple(sorted(beacons)), self._position_bytes
        shortest = size + self._motion_bytes + self._planning.note_bytes
        lengths = (shortest, shortest + self._planner.note_bytes)
        view, malformed = _view_of(ids, tuple(map(beacons.__getitem__, ids)), size, lengths)
        for robot in malformed:
            del beacons[robot]
            self.network.rejected += 1
        return view


@lru_cache(maxsize=4)
def _view_of(
    ids: tuple[int, ...], bodies: tuple[bytes, ...], size: int, lengths: tuple[int, int]
) -> tuple[View, tuple[int, ...]]:
    """The view that these beacons give, and the robots whose beacons are malformed."""
    if set(map(len, bodies)).issubset(lengths):
        packed = b"".join([body[:size] for body in bodies])
        if _is_finite(packed):
            return View(ids, packed), ()
    places = {
        robot: body[:size]
        for robot, body in zip(ids, bodies, strict=True)
        if len(body) in lengths and _is_finite(body[:size])
    }
    return View(tuple(places), b"".join(places.values())), tuple(set(ids).difference(places))


def _is_finite(packed: bytes) -> bool:
    return 0 not in np.isfinite(np.frombuffer(packed, COORDINATE)).tobytes()
