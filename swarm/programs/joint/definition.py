"""What the core knows of `joint`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from protocols.runtime.clock import Clock
from protocols.runtime.points import Points
from swarm.definition import Definition, Invariant, Overlay, Planned
from swarm.errors import ScenarioError
from swarm.onboard.settings import Role
from swarm.programs.joint.flight import check_flight, flight_notes
from swarm.programs.joint.frames import either_kind, text_of_frame, wire_kind
from swarm.programs.joint.measures import FIELDS, JointCounts
from swarm.programs.joint.onboard.settings import PLAN_CYCLES, SETTINGS
from swarm.programs.joint.overlay import overlay_of
from swarm.programs.joint.settings import joint_defaults, joint_notes, joint_settings
from swarm.programs.joint.skew import UnforeseenJumps
from swarm.programs.joint.vehicles import vehicle_notes, with_vehicles
from swarm.scenario.radio import ROUNDS_PER_STEP
from swarm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from swarm.world.records import Result, Step

MAX_ROBOTS = 4096
_BYTES_PER_PAIR = 800
"""Every robot holds every other's beacon and vote."""


class JointDefinition(Definition):
    reads = (
        "protocol.dissemination",
        "protocol.planning",
        "protocol.confirm",
        "protocol.timeout",
        "protocol.retries",
        "protocol.flood_rounds",
        "protocol.sizing",
        "protocol.gossip_probability",
        "protocol.planning_seconds",
        "repair.planner",
        "repair.motion",
        "repair.margin",
        "task.name",
        "task.maintenance",
    )
    measures = ("repairs", *FIELDS)
    has_marks = repeats_itself = True

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        return joint_defaults(scenario)

    def prepare(self) -> None:
        scenario, use = self.scenario, self.use
        if scenario.team.count > MAX_ROBOTS:
            raise ScenarioError(
                f"the program joint takes at most {MAX_ROBOTS:,} robots, not "
                f"{scenario.team.count:,}, since each hears from every other: choose another "
                "protocol.program"
            )
        sets_the_pace = use.is_whole_team and scenario.radio.channel == "ideal"
        rounds = None if sets_the_pace else scenario.radio.rounds_per_step or ROUNDS_PER_STEP
        settings = with_vehicles(joint_settings(scenario, rounds), scenario, use.roles)
        self.settings = settings
        check_flight(settings, tuple(sorted(use.roles)))
        self.rounds_per_step = settings.timing.step
        self.steps_per_move = settings.timing.cycle_steps
        self.frame_kind = wire_kind if use.is_whole_team else either_kind
        self.memory_bytes = scenario.team.count**2 * _BYTES_PER_PAIR

    def check_start(self, positions: Points) -> None:
        network = self.scenario.link_rule().among(positions)
        if self.scenario.repair.planner == "cr" and not network.is_connected(2):
            raise ScenarioError(
                "the team starts in need of repair, and repair.planner 'cr' needs failed_at, the "
                "place of a robot that failed: choose another planner"
            )

    def options(self, role: Role) -> dict[str, Any]:
        timing = self.settings.timing
        rounds = Clock(self.scenario.step_seconds, timing.step).rounds(role.planning_seconds)
        return {SETTINGS: self.settings, PLAN_CYCLES: timing.cycles_to_plan(rounds)}

    def derived(self) -> dict[str, Any]:
        timing = self.settings.timing
        return {
            "timeout": self.settings.timeout,
            "retries": timing.retries,
            "flood_rounds": timing.flood,
            "cycle_steps": timing.cycle_steps,
        }

    def notes(self) -> list[str]:
        given = self.scenario, self.settings
        return joint_notes(*given) + flight_notes(*given) + vehicle_notes(*given)

    def invariants(self) -> dict[str, Invariant]:
        # Real robots read their settings from here, and never load the world.
        from swarm.programs.joint.invariants import invariants_of_joint

        return invariants_of_joint(self.scenario, self.settings, self.use.is_whole_team)

    def observers(self) -> list[Any]:
        may_jump = self.scenario.world.environment is not None
        return [JointCounts(self.settings), *[UnforeseenJumps(self.scenario)] * may_jump]

    def planned(self, step: Step) -> Planned | None:
        plans = [report.new_repair for report in step.reports.values() if report.new_repair]
        plans = [plan for plan in plans if plan.goals.ids == step.truth.ids]
        obstacle = next((plan.obstacle for plan in plans if plan.obstacle), None)
        for plan in plans:
            if not plan.obstacle:
                return Planned(plan.max_move, plan.amended, plan.optimal, obstacle)
        return Planned(None, obstacle=obstacle) if obstacle else None

    def idle(self, result: Result) -> str | None:
        if result.held_steps != result.steps // self.settings.timing.cycle_steps:
            return None
        return "the team never agreed on a plan; `swarm run` of the scenario says why"

    def describe(self, frame: bytes) -> str | None:
        return text_of_frame(frame, self.settings.task_settings.names)

    def overlay(self, step: Step) -> Overlay:
        rules = self.settings.rules
        ends_cycle = not (step.number + 1) % self.settings.timing.cycle_steps
        return overlay_of(step, rules.position_noise > 0, rules.fleet is not None, ends_cycle)
