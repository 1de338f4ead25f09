"""The program `joint`: the cycle of beacons and votes, steered by the dual mode."""

from functools import lru_cache

from protocols import Node
from protocols.lockstep.cycle import Cycle, Decision
from protocols.lockstep.wire import decode
from protocols.program import Account, FrameProgram
from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Inbox
from protocols.runtime.points import pack_points, unpack_points
from protocols.runtime.ports import Ports, Timer
from protocols.runtime.values import snapshot
from swarm.onboard.choices import DISSEMINATIONS, PLANNINGS
from swarm.plugins import resolve
from swarm.programs.joint.onboard.own_rounds import OwnRounds
from swarm.programs.joint.onboard.pacing import Pacer
from swarm.programs.joint.onboard.settings import PLAN_CYCLES, SETTINGS, JointSettings
from swarm.programs.joint.onboard.sharing import dual_mode_for
from swarm.programs.joint.onboard.vehicles.formation import motion_bytes
from swarm.programs.joint.onboard.vehicles.glide import Glide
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
        self._settings = settings
        self._senses_afresh = settings.rules.position_noise > 0 and settings.timing.cycle_steps > 1
        self._cycle = Cycle(
            node,
            self._dual_mode,
            resolve(settings.dissemination, DISSEMINATIONS),
            resolve(settings.planning, PLANNINGS),
            motion_bytes(dimension) if settings.rules.fleet else 0,
        )
        self._glide: Glide | None = None
        if fleet := settings.rules.fleet:
            walls = settings.rules.walls
            self._glide = Glide(ports.pilot, self.id, fleet, walls.site if walls else None)
        self._pacer: Pacer | None = None
        self._wake: int | None = None
        self._alarm: Timer | None = None
        self._rounds = OwnRounds(ports)
        self._skew, self._awaits_cycle = settings.skew, False
        if settings.skew:
            # Even the earliest clock then begins no step before all have sensed their positions.
            ports.jump(-settings.skew * self.step_seconds)

    def on_start(self) -> None:
        ports, settings = self.ports, self._settings
        first_step = ports.step + 1
        if first_step:
            self._dual_mode.recall(self.disk.get("home", b""))
        if settings.timing.spread:
            random = stream(settings.task_settings.seed, "pacing", self.id, first_step)
            phases, pack = resolve(settings.planning, PLANNINGS).phases, self._cycle.network.pack
            self._pacer = Pacer(ports, self._rounds, settings.timing, phases, random, pack)
        self._cycle.step = ports.step
        self._await_cycle()

    def on_step(self) -> None:
        ports = self.ports
        if not self._skew:
            self._cycle.begin_step(
                ports.step, self._glide.beacon() if self._glide else ports.sensed
            )
            self._wake_in(ports.now // TICKS_PER_ROUND)
        elif ports.step > self._cycle.step:
            self._begin(ports.step)

    def on_frames(self, inbox: Inbox = ()) -> None:
        ports, cycle = self.ports, self._cycle
        if not cycle.awake and not self._skew:
            return
        if not self._skew:
            frames, wake = cycle.network.round(ports.now // TICKS_PER_ROUND, inbox)
        elif self._joins_in(inbox):
            frames, wake = cycle.network.round(self._rounds.now, inbox)
        else:
            return
        if frames and self._pacer:
            self._pacer.add(frames)
        elif frames:
            ports.sends.append((ports.robot, cycle.network.pack(frames), ports.now, None))
        if wake != self._wake:
            self._wake_in(wake)

    def on_step_end(self) -> Account:
        decision = self._cycle.end_step()
        if self._skew:
            self._await_cycle()
        if self._dual_mode.overrode:
            self._dual_mode.overrode, decision = False, decision._replace(overrode=True)
        target, braking = None, 0
        if decision.flies and decision.plan:
            members, packed = decision.plan.members, decision.plan.packed
            braking = decision.plan.braking
            size = len(packed) // len(members)
            start = members.index(self.id) * size
            target = packed[start : start + size]
            if self._senses_afresh:
                # The plan began from the position in the beacon, whose error was another.
                view = decision.view
                move = unpack_points(target, 1) - view.positions[view.ids.index(self.id)]
                target = pack_points(self.position + move)
        if glide := self._glide:
            target = glide.steer(unpack_points(target, 1)[0] if target else None, braking)
        if packed_home := self._dual_mode.packed_home:
            self.disk["home"] = packed_home
        new_repair, self._dual_mode.new_repair = self._dual_mode.new_repair, None
        mode = _mode(decision, self._dual_mode.searching)
        is_flying = glide.is_flying if glide else None
        state = _state(mode, len(decision.view.ids), decision.term, decision.leading, is_flying)
        return target, state, decision, new_repair

    def _begin(self, step: int) -> None:
        """A step on a clock that may be wrong, where rounds count from the cycle's own start."""
        timing = self._settings.timing
        self._awaits_cycle = False
        if step % timing.cycle_steps == 0:
            self._rounds.begin(step * timing.step)
        self._cycle.begin_step(step, self._glide.beacon() if self._glide else self.ports.sensed)
        self._wake_in(self._rounds.now)

    def _await_cycle(self) -> None:
        """Only between cycles can a frame of the next come, so only then is each one decoded."""
        settings, following = self._settings, self._cycle.step + 1
        self._awaits_cycle = bool(settings.skew) and following % settings.timing.cycle_steps == 0

    def _joins_in(self, inbox: Inbox) -> bool:
        """Whether it is in a cycle. It joins a neighbour's, so all begin within one flood."""
        if self._awaits_cycle:
            number = (self._cycle.step + 1) // self._settings.timing.cycle_steps
            messages = (decode(frame) for _, frames, _ in inbox for frame in frames)
            if any(message and message.cycle == number for message in messages):
                self._begin(self._cycle.step + 1)
        return self._cycle.awake

    def _wake_in(self, round_number: int | None) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._wake = round_number
        if round_number is not None:
            tick = self._rounds.tick(round_number) if self._skew else round_number * TICKS_PER_ROUND
            self._alarm = self.ports.at(tick, self.on_frames)


def _mode(decision: Decision, searching: bool) -> str:
    if decision.plan is None:
        return "waiting"
    return "searching" if searching else "repair" if decision.plan.repairing else "working"


@lru_cache(maxsize=64)
def _state(mode: str, members: int, term: int | None, leading: bool, flying: bool | None) -> bytes:
    state = {"mode": mode, "members": members, "term": term, "leading": leading}
    return snapshot("state", state if flying is None else state | {"flying": flying})
