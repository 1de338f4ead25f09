"""Whether `joint` can fly as a scenario asks: speeds, separation, margin, k and noise."""

import fbr
from swarm.errors import ScenarioError
from swarm.onboard.choices import PLANNERS
from swarm.plugins import resolve
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.settings import JointSettings
from swarm.scenario.scenario import Scenario


def check_flight(settings: JointSettings, robots: tuple[int, ...]) -> None:
    """Refuse now what the planner would refuse at the first repair of these robots."""
    envelope = _envelope(settings)
    speeds = envelope.speeds_of(robots).tolist()
    if envelope.separation >= envelope.tight:
        unused = " less repair.margin" if envelope.margin else ""
        raise ScenarioError(
            f"team.separation ({envelope.separation:g}) must be below radio.radius{unused} "
            f"({envelope.tight:g}), or no new link could be made"
        )
    if envelope.site and envelope.noise:
        raise ScenarioError(
            "joint cannot fly among walls with team.position_noise or position_bias, unless the "
            "robots are vehicles: its links may graze corners, and repair.margin guards a link's "
            "length but not its line of sight"
        )
    if envelope.site and settings.rules.rejoin:
        raise ScenarioError(
            'joint cannot rejoin among walls (repair.on_split = "rejoin"): its search flies '
            "straight to a meeting place, where it counts on hearing all within the radius"
        )
    asked = {
        "walls": envelope.site,
        "the speeds in [[robots]]": len(set(speeds)) > 1 or 0 in speeds,
        "team.separation" + " or vehicle.radius" * bool(envelope.fleet): envelope.separation,
        "repair.k": envelope.k != 2,
    }
    if keys := [key for key, given in asked.items() if given]:
        try:
            fbr.check_planner(
                resolve(settings.rules.planner, PLANNERS),
                envelope.tight,
                k=envelope.k,
                speeds=speeds,
                separation=envelope.separation,
                walls=envelope.site,
            )
        except (fbr.InputError, fbr.PlannerError) as error:
            raise ScenarioError(f"repair.planner with {' and '.join(keys)}: {error}") from None


def flight_notes(scenario: Scenario, settings: JointSettings) -> list[str]:
    envelope, timing, notes = _envelope(settings), settings.timing, []
    errors = "team.position_bias" if scenario.team.position_bias else "team.position_noise"
    if envelope.radius - envelope.tight < envelope.doubt * (1 - 1e-9):
        enough = envelope.doubt / envelope.radius
        notes.append(
            f"repair.margin is {envelope.margin:g}, and {errors} calls for "
            f"{enough:.3g}: with less, the team's own moves may break links that it relies on"
        )
    if envelope.separation and envelope.separation <= envelope.doubt:
        notes.append(
            f"{errors} can hide up to {envelope.doubt:.3g} of a distance, so "
            f"team.separation ({envelope.separation:g}) does not rule out a collision"
        )
    if envelope.site and scenario.radio.wall_loss_db is not None:
        notes.append(
            "joint counts links through walls, but plans repairs that need none of them, "
            "so a repair may move robots farther than it has to"
        )
    if settings.rules.rejoin and timing.phase < timing.flood:
        notes.append("a beacon that comes late can call off a search, so pieces may not rejoin")
    early = any(f.step == 0 and f.verb in ("crash", "blast") for f in scenario.faults)
    if settings.rules.rejoin and early:
        notes.append(
            "at step 0 robots have yet to hear each other, so nobody searches for those that a "
            "fault cuts off then: strike at step 1"
        )
    return notes


def _envelope(settings: JointSettings) -> Envelope:
    task = settings.task_settings
    return Envelope.of(task.radius, task.speed, task.speeds, settings.rules)
