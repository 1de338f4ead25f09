"""The settings of `joint`, from a scenario: above all, how long its phases last."""

from typing import Any

from protocols import Flood, Replicated
from protocols.lockstep.node import Timing
from swarm.errors import ScenarioError
from swarm.onboard.choices import DISSEMINATIONS, PLANNERS, PLANNINGS
from swarm.plugins import resolve, subclass
from swarm.programs.joint.onboard.settings import FlightRules, JointSettings
from swarm.programs.joint.skew import borne_skew
from swarm.programs.joint.timing import frame_bytes, joint_timing
from swarm.programs.joint.vehicles import sensing_noise
from swarm.programs.joint.wifi_timing import retries_on_wifi
from swarm.scenario.scenario import Scenario
from swarm.scenario.task import task_settings

_RETRIES_UNDER_LOSS = 12
_TIMEOUT_UNDER_LOSS = 3


def joint_defaults(scenario: Scenario) -> dict[str, Any]:
    radio, spreading = scenario.radio, scenario.protocol.dissemination
    reliable = not radio.loses_frames and (
        spreading in ("flood", "bundle") or (spreading == "mpr" and not radio.jitter)
    )
    retries = retries_on_wifi(scenario) if radio.wifi else _RETRIES_UNDER_LOSS
    return {
        "team.spread": scenario.task.side,
        "task.name": "hold" if scenario.team.positions or scenario.world.site else "monitoring",
        "protocol.retries": 0 if reliable else retries,
        "protocol.timeout": _TIMEOUT_UNDER_LOSS if radio.loses_frames else 1,
    }


def joint_settings(scenario: Scenario, rounds: int | None) -> JointSettings:
    """`rounds` is the length of a step, or None if `joint` may choose it."""
    protocol, repair, team = scenario.protocol, scenario.repair, scenario.team
    subclass("protocol.dissemination", protocol.dissemination, DISSEMINATIONS, Flood)
    planning = subclass("protocol.planning", protocol.planning, PLANNINGS, Replicated)
    resolve(repair.planner, PLANNERS)
    if protocol.sizing == "fast" and not scenario.radio.wifi:
        raise ScenarioError(
            'protocol.sizing = "fast" needs radio.channel = "wifi": on the ideal channel, shorten '
            "a cycle with protocol.flood_rounds and protocol.retries"
        )
    assert protocol.timeout is not None
    skew = borne_skew(scenario)
    timing = joint_timing(scenario, planning.phases, rounds, skew)
    return JointSettings(
        timing=timing,
        timeout=protocol.timeout,
        confirm=protocol.confirm,
        gossip_probability=protocol.gossip_probability,
        dissemination=protocol.dissemination,
        planning=protocol.planning,
        task=scenario.task.name,
        task_settings=task_settings(scenario),
        rules=FlightRules(
            repair.planner,
            repair.motion,
            repair.k,
            repair.margin,
            team.separation,
            sensing_noise(scenario),
            repair.on_split == "rejoin",
            timing.plan_cycles,
            scenario.link_rule() if scenario.world.site else None,
        ),
        frame_bytes=frame_bytes(scenario),
        skew=skew,
    )


def joint_notes(scenario: Scenario, settings: JointSettings) -> list[str]:
    timing, notes = settings.timing, []
    if timing.cycle_steps > 1:
        notes.append(
            f"a cycle takes {timing.cycle_steps} steps, so the team "
            f"{'can change course' if settings.rules.fleet else 'moves'} in one step of "
            f"{timing.cycle_steps}: {_why_so_long(scenario, timing)}"
            + (f"; waiting for clocks takes {2 * settings.skew:.2g} steps" if settings.skew else "")
        )
    elif timing.phase < timing.lag + timing.flood:
        notes.append(
            f"a phase has {timing.phase:,} rounds where a flood may need "
            f"{timing.lag + timing.flood:,}, so robots may plan from stale positions"
        )
    if timing.plan_cycles > 1:
        notes.append(
            f"the slowest robot needs {timing.plan_cycles} cycles for a plan, and the team holds "
            "while it waits for one"
        )
    return notes


def _why_so_long(scenario: Scenario, timing: Timing) -> str:
    protocol = scenario.protocol
    phases = resolve(protocol.planning, PLANNINGS).phases + protocol.confirm
    if scenario.radio.wifi:
        need = f"the air time that {scenario.team.count} robots' messages need"
        planning = " and planning" if timing.thinking else ""
        advice = '; protocol.sizing = "fast" needs less' if protocol.sizing == "safe" else ""
        return (
            f"{need}, with retries{planning}, does not fit in {scenario.step_seconds:g} s{advice}"
        )
    flood = f"a flood of {timing.flood:,}"
    if timing.retries:
        flood = f"two floods of {timing.flood:,}, and {timing.retries} retries"
    planning = f", planning takes {timing.thinking:,}" if timing.thinking else ""
    return (
        f"its {phases} phases need {timing.phase:,} rounds each ({flood}){planning}, and a step "
        f"has {timing.step:,}"
    )
