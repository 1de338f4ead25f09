"""The task's settings, from a scenario."""

from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.onboard.tasks import TASKS, Monitoring, Task, TaskSettings
from swarm.onboard.tasks.terrain import Area, place_obstacles
from swarm.plugins import subclass
from swarm.scenario.fleet import craft_of, crafts_of
from swarm.scenario.scenario import Scenario


def task_class(scenario: Scenario) -> type[Task]:
    found: type[Task] = subclass("task.name", scenario.task.name, TASKS, Task)
    return found


def task_settings(scenario: Scenario) -> TaskSettings:
    task, names = scenario.task, scenario.robot_names()
    speeds = [craft.speed for craft in crafts_of(scenario)]
    count = task.obstacles if issubclass(task_class(scenario), Monitoring) else 0
    area = Area(
        task.side,
        task.cells,
        task.obstacle_height,
        task.altitude,
        task.footprint,
        task.max_latency,
        place_obstacles(scenario.seed, task.cells, count, task.obstacle_cover),
    )
    radius, speed = scenario.radio.radius, craft_of(scenario).speed
    return TaskSettings(
        scenario.seed,
        radius,
        speed,
        task.maintenance,
        area,
        task.options,
        tuple(names),
        tuple(speeds),
        scenario.world.site,
    )


def check_monitoring(scenario: Scenario, positions: Points) -> None:
    side = scenario.task.side
    if scenario.world.site:
        raise ScenarioError(
            "monitoring flies over obstacles of its own, and does not steer round walls: "
            'with world.map or world.walls, set task.name to "hold" or a task of your own'
        )
    if positions.shape[1] != 2:
        raise ScenarioError("monitoring flies at a fixed altitude, so it needs 2D positions")
    if positions.min() < 0 or positions.max() > side:
        raise ScenarioError(
            f"monitoring needs the team to start between 0 and task.side ({side:g}), "
            f"but coordinates run from {positions.min():g} to {positions.max():g}"
        )
    if max(craft.speed for craft in (craft_of(scenario), *crafts_of(scenario))) > side / 2:
        raise ScenarioError(
            f"team.speed, and each robot's own, must be at most half of task.side ({side:g})"
        )
