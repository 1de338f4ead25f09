"""Leader planning: one robot computes the joint plan and floods it.

Beacons carry the newest term that their sender knows. A leader stays while it is heard; otherwise
the lowest id in view opens a new term. A term is made of the cycle and the leader's id, so it has
one possible owner and outranks every earlier one, even after a restart with empty memory.
"""

from collections.abc import Mapping, Set
from struct import Struct

import numpy as np

from protocols.lockstep.agreement import Replicated
from protocols.lockstep.plans import BRAKING, JointPlan
from protocols.lockstep.wire import Kind, ids_in, mask_of, pack_mask, unpack_mask
from protocols.runtime.points import COORDINATE, View

_TERM = Struct("<Q")
_PLAN_HEAD = Struct("<Q?H")  # term, repairing, length of the members' mask


def pack_plan(term: int, plan: JointPlan) -> bytes:
    members = pack_mask(mask_of(plan.members))
    head = _PLAN_HEAD.pack(term, plan.repairing, len(members))
    return head + members + plan.packed + plan.packed_braking


def unpack_plan(body: bytes, capacity: int, dimension: int) -> tuple[int, JointPlan] | None:
    if len(body) < _PLAN_HEAD.size:
        return None
    term, repairing, mask_bytes = _PLAN_HEAD.unpack_from(body)
    end = _PLAN_HEAD.size + mask_bytes
    mask, packed = unpack_mask(body[_PLAN_HEAD.size : end], capacity), body[end:]
    braking = 0
    if len(packed) % COORDINATE.itemsize == BRAKING.size:
        packed, (braking,) = packed[: -BRAKING.size], BRAKING.unpack(packed[-BRAKING.size :])
    if not mask or len(packed) not in (0, mask.bit_count() * dimension * COORDINATE.itemsize):
        return None
    if not np.isfinite(np.frombuffer(packed, COORDINATE)).all():
        return None
    return term, JointPlan(tuple(ids_in(mask)), packed, repairing, braking)


class Leader(Replicated):
    """The planning of the lockstep cycle in which an elected leader computes the plan for all.

    For a leader inside a program of your own, use `Election`.

    >>> import swarm
    >>> scenario = {"protocol.planning": Leader, "team.size": 8, "max_steps": 1}
    >>> swarm.run(scenario, backend="local").plans_computed
    1
    """

    phases = 2
    note_bytes = _TERM.size
    _heard: Set[int] = frozenset()

    def note(self) -> bytes:
        return _TERM.pack(self.term or 0)

    def new_term(self) -> int:
        """The term that this robot opens when it takes the lead."""
        return (self.network.cycle + 1) * self.node.capacity + self.node.id

    def owner(self, term: int) -> int:
        return term % self.node.capacity

    def decide(self, view: View, usable: bool, beacons: Mapping[int, bytes]) -> None:
        leader, self._heard = self._elect(view, beacons), set(beacons)
        if self.leading and usable:
            assert self.term is not None
            self.network.publish(Kind.PLAN, pack_plan(self.term, self.compute(view)))
        self.network.expect(Kind.PLAN, [] if self.leading else [leader])
        timing = self.node.timing
        self.network.after(timing.phase - timing.plan_saving, self._follow)

    def fenced(self, term: int) -> bool:
        """Whether a plan from this term is too old to take."""
        return term < (self.term or 0)

    def _elect(self, view: View, beacons: Mapping[int, bytes]) -> int:
        claimed = {
            robot: _TERM.unpack(beacon[-_TERM.size :])[0] for robot, beacon in beacons.items()
        }
        newest = max([self.term or 0, *filter(self._is_possible, claimed.values())])
        leader = self.owner(newest)
        # A leader whose beacon does not carry its own term has restarted.
        vacant = not newest or leader not in view.ids or claimed.get(leader, newest) != newest
        if vacant:
            leader = view.ids[0]
        self.leading = leader == self.node.id
        self.term = self.new_term() if vacant and self.leading else newest or None
        return leader

    def _is_possible(self, term: int) -> bool:
        return term < (self.network.cycle + 2) * self.node.capacity

    def _follow(self) -> None:
        offers = []
        for body in self.network.mail[Kind.PLAN].values():
            offer = unpack_plan(body, self.node.capacity, self.node.dimension)
            if not offer or not self._is_possible(offer[0]) or self.fenced(offer[0]):
                self.network.rejected += 1
            else:
                offers.append(offer)
        if offers:
            term, plan = max(offers, key=lambda offer: (offer[0], offer[1].packed))
            self.leading = self.leading and term == self.term
            self.term = term
            # A leader that has just come back may have missed somebody, and would fly into them.
            overlooks = plan.packed and self.node.keeps_apart and self._heard - set(plan.members)
            if self.node.id in plan.members and not overlooks:
                self.plan_term = term
                self.adopt(plan, _TERM.pack(term))
