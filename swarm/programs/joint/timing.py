"""How long the phases of `joint` last."""

from dataclasses import replace

from protocols.lockstep.node import Timing
from protocols.lockstep.relays import HELLO_HOPS
from protocols.runtime.clock import Clock
from protocols.runtime.frames import MAX_FRAME_BYTES
from swarm.programs.joint.wifi_timing import timing_on_wifi
from swarm.scenario.scenario import Scenario

# Rounds of the ideal channel have no length of their own. Beside a plan that takes time, they are
# made this much shorter than the step needs.
_IDEAL_HURRY = 100


def joint_timing(
    scenario: Scenario, planning_phases: int, rounds: int | None, skew: float
) -> Timing:
    """`rounds` is the length of a step, or None if `joint` may choose it."""
    phases = planning_phases + scenario.protocol.confirm
    own = {entry.id: entry.planning_seconds for entry in scenario.robots}
    usual = scenario.protocol.planning_seconds
    seconds = [usual if (s := own.get(name)) is None else s for name in scenario.robot_names()]
    if rounds is None:
        timing = _on_ideal(scenario, phases, scenario.radio.rounds_per_step, 0, skew)
        if not max(seconds):
            return timing
        rounds = scenario.radio.rounds_per_step or timing.step * _IDEAL_HURRY
    clock = Clock(scenario.step_seconds, rounds)
    # The cycle waits for those who plan at the start: everyone, or the first leader.
    thinking = clock.rounds(seconds[0] if planning_phases > 1 else max(seconds))
    if wifi := scenario.radio.wifi:
        timing = timing_on_wifi(scenario, wifi, clock, planning_phases, thinking, skew)
    else:
        timing = replace(_on_ideal(scenario, phases, rounds, thinking, skew), step=rounds)
    return replace(timing, plan_cycles=timing.cycles_to_plan(clock.rounds(max(seconds))))


def frame_bytes(scenario: Scenario) -> int:
    radio = scenario.radio
    if radio.wifi:
        return radio.wifi.max_frame_bytes
    return min(filter(None, (MAX_FRAME_BYTES, radio.max_frame_bytes, radio.bytes_per_round)))


def _on_ideal(
    scenario: Scenario, phases: int, cap: int | None, thinking: int, skew: float
) -> Timing:
    radio, protocol = scenario.radio, scenario.protocol
    hop = 1 + radio.delay + radio.jitter
    hellos = HELLO_HOPS * (3 if skew else 1)
    return Timing.fit(
        phases=phases,
        hop=hop,
        flood=protocol.flood_rounds or (scenario.team.count + hellos) * hop,
        retries=protocol.retries or 0,
        cap=cap,
        stretch=protocol.confirm,
        thinking=thinking,
        skew=skew,
    )
