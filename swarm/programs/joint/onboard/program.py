"""The program `joint`: the cycle of beacons and votes, steered by the dual mode."""

from functools import lru_cache

from protocols import Node
from protocols.lockstep.cycle import Cycle, Decision
from protocols.program import Account, FrameProgram
from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Inbox
from protocols.runtime.points import pack_points, unpack_points
from protocols.runtime.ports import Ports, Timer
from protocols.runtime.values import snapshot
from swarm.onboard.choices import DISSEMINATIONS, PLANNINGS
from swarm.plugins import resolve
from swarm.programs.joint.onboard.pacing import Pacer
from swarm.programs.joint.onboard.settings import PLAN_CYCLES, SETTINGS, JointSettings
from swarm.programs.joint.onboard.sharing import dual_mode_for
from swarm.streams import stream


class Joint(FrameProgram):
    def __init__(self, ports: Ports) -> None:
        super().__init__(ports)
        settings: JointSettings = self.options.pop(SETTINGS)
        plan_cycles, dimension = self.options.pop(PLAN_CYCLES), len(self.position)
        node = Node(
            self.id,
            self.team_size,
            dimension,
            settings.timing,
            self.random,
            settings.timeout,
            settings.confirm,
            settings.gossip_probability,
            self.options,
            plan_cycles,
            settings.frame_bytes,
            keeps_apart=settings.confirm and settings.rules.separation > 0,
        )
        self._dual_mode = dual_mode_for(settings, dimension)
        first_step = ports.step + 1
        if first_step:
            self._dual_mode.recall(self.disk.get("home", b""))
        self._senses_afresh = settings.rules.position_noise > 0 and settings.timing.cycle_steps > 1
        self._cycle = Cycle(
            node,
            self._dual_mode,
            resolve(settings.dissemination, DISSEMINATIONS),
            resolve(settings.planning, PLANNINGS),
        )
        self._pacer: Pacer | None = None
        if settings.timing.spread:
            random = stream(settings.task_settings.seed, "pacing", self.id, first_step)
            phases = resolve(settings.planning, PLANNINGS).phases
            self._pacer = Pacer(ports, settings.timing, phases, random, self._cycle.network.pack)
        self._wake: int | None = None
        self._alarm: Timer | None = None

    def on_step(self) -> None:
        self._cycle.begin_step(self.ports.step, self.ports.sensed)
        self._wake_in(self.ports.now // TICKS_PER_ROUND)

    def on_frames(self, inbox: Inbox = ()) -> None:
        ports, cycle = self.ports, self._cycle
        if not cycle.awake:
            return
        frames, wake = cycle.network.round(ports.now // TICKS_PER_ROUND, inbox)
        if frames and self._pacer:
            self._pacer.add(frames)
        elif frames:
            ports.sends.append((ports.robot, cycle.network.pack(frames), ports.now, None))
        if wake != self._wake:
            self._wake_in(wake)

    def on_step_end(self) -> Account:
        decision = self._cycle.end_step()
        if self._dual_mode.overrode:
            self._dual_mode.overrode, decision = False, decision._replace(overrode=True)
        target = None
        if decision.flies and decision.plan:
            members, packed = decision.plan.members, decision.plan.packed
            size = len(packed) // len(members)
            start = members.index(self.id) * size
            target = packed[start : start + size]
            if self._senses_afresh:
                # The plan began from the position in the beacon, whose error was another.
                view = decision.view
                move = unpack_points(target, 1) - view.positions[view.ids.index(self.id)]
                target = pack_points(self.position + move)
        if packed_home := self._dual_mode.packed_home:
            self.disk["home"] = packed_home
        new_repair, self._dual_mode.new_repair = self._dual_mode.new_repair, None
        mode = _mode(decision, self._dual_mode.searching)
        state = _state(mode, len(decision.view.ids), decision.term, decision.leading)
        return target, state, decision, new_repair

    def _wake_in(self, round_number: int | None) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._wake = round_number
        if round_number is not None:
            self._alarm = self.ports.at(round_number * TICKS_PER_ROUND, self.on_frames)


def _mode(decision: Decision, searching: bool) -> str:
    if decision.plan is None:
        return "waiting"
    return "searching" if searching else "repair" if decision.plan.repairing else "working"


@lru_cache(maxsize=64)
def _state(mode: str, members: int, term: int | None, leading: bool) -> bytes:
    return snapshot("state", {"mode": mode, "members": members, "term": term, "leading": leading})
