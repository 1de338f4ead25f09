"""When a team of vehicles cannot answer for its links."""

from swarm.definition import Excused
from swarm.programs.joint.onboard.envelope import Envelope
from swarm.programs.joint.onboard.settings import JointSettings
from swarm.world.records import Step

_SURPRISES = frozenset(("crash", "restart", "joined", "left"))
_FRAIL = Excused("the team hangs on a link that the vehicles' errors can break")


class Momentum:
    """An excuse lasts until the team is at rest, and connected by links that no error can break."""

    def __init__(self, settings: JointSettings) -> None:
        task = settings.task_settings
        self._envelope = Envelope.of(task.radius, task.speed, task.speeds, settings.rules)
        self._excuse: Excused | None = _FRAIL
        self._was_flying = False

    def excuse(self, step: Step) -> Excused | None:
        """Call it in every step."""
        is_struck = any(event.kind in _SURPRISES for event in step.events)
        if step.strayed:
            self._excuse = Excused("a vehicle strayed past its tracking error")
        elif is_struck or step.outages or step.stuck or step.split:
            self._excuse = Excused("a fault struck, and the team has yet to come to rest")
        # A view from a step that began at rest shows where the team is, whatever it does next.
        if self._excuse and not (self._was_flying or step.strayed or step.outages or step.stuck):
            views = [*{report.decision.view for report in step.reports.values()}]
            if len(views) == 1 and views[0].ids == step.truth.ids:
                self._excuse = None if self._envelope.is_firm(views[0].positions) else _FRAIL
        self._was_flying = any(state["flying"] for state in step.states.values())
        return self._excuse
