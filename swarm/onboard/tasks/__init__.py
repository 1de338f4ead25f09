"""Tasks for working mode."""

from swarm.onboard.tasks.monitoring import Monitoring
from swarm.onboard.tasks.task import Task, TaskSettings

TASKS: dict[str, type[Task]] = {"monitoring": Monitoring, "hold": Task}

__all__ = ["TASKS", "Monitoring", "Task", "TaskSettings"]
