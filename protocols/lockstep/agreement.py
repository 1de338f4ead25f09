"""Replicated planning, and the vote that both ways of planning end with.

Each robot floods one vote a cycle: what it planned from, and a digest of the plan. It moves only
if it holds an equal vote from every member of that plan.
"""

from collections.abc import Mapping

from protocols.lockstep.dissemination import Flood
from protocols.lockstep.node import Node, check_node
from protocols.lockstep.plans import JointPlan, Planner
from protocols.lockstep.wire import VOTE
from protocols.runtime.points import DIGEST_BYTES, View


class Replicated:
    """The planning of the lockstep cycle in which every robot computes the joint plan itself.

    The cycle makes one for each robot, from its `Node`, its dissemination and its planner.

    >>> import swarm
    >>> scenario = {"protocol.planning": Replicated, "team.size": 8, "max_steps": 1}
    >>> swarm.run(scenario, backend="local").plans_computed
    8
    """

    phases = 1
    """Phases that a cycle needs before the vote, counting that of the beacons."""
    note_bytes = 0
    """The length of what `note` adds to a beacon."""

    def __init__(self, node: Node, network: Flood, planner: Planner) -> None:
        self.node = check_node(self, node, "Election")
        self.network = network
        self.planner = planner
        self.plan: JointPlan | None = None
        """This cycle's plan, agreed or not."""
        self.plans_computed = 0
        self.term: int | None = None
        """The newest term of leadership known."""
        self.plan_term: int | None = None
        self.leading = False
        self._vote = b""

    def begin_cycle(self) -> None:
        self.plan = self.plan_term = None
        self._vote = b""

    def note(self) -> bytes:
        return b""

    def decide(self, view: View, usable: bool, beacons: Mapping[int, bytes]) -> None:
        """The beacons are in. The view is not `usable` while a member's silence is undecided."""
        if usable:
            self.adopt(self.compute(view), view.digest)

    def compute(self, view: View) -> JointPlan:
        """The plan for the robots in this view."""
        self.plans_computed += 1
        return self.planner.plan(view)

    def adopt(self, plan: JointPlan, basis: bytes) -> None:
        self.plan = plan
        if plan.packed and self.node.confirm:
            self._vote = basis + plan.digest
            self.network.publish(VOTE, self._vote)
            self.network.expect(VOTE, plan.members)

    def agreed(self, plan: JointPlan) -> bool:
        """The cycle ends. May this robot fly the plan?"""
        if not self.node.confirm:
            return True
        mine, votes = self._vote, self.network.mail[VOTE]
        if set(map(votes.get, plan.members)) == {mine}:
            return True
        others = [body for body in votes.values() if body != mine]
        self.network.rejected += sum(len(body) != 2 * DIGEST_BYTES for body in others)
        if any(len(body) == len(mine) and body.startswith(mine[:DIGEST_BYTES]) for body in others):
            # Equal views gave different plans, so histories differ: all start afresh together.
            self.planner.forget()
        return False
