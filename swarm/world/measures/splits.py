"""The stretches in which the team was in pieces."""

from swarm.world.records import Event, Split, Step


class SplitLog:
    def __init__(self) -> None:
        self.splits: list[Split] = []
        self.last_cause: tuple[int, str] | None = None
        """The step and cause of the newest split, or of the loss of everyone."""
        self._open = False
        self._was_intact = True

    def before_faults(self, intact: bool) -> None:
        self._was_intact = intact

    def update(self, step: Step, connected: bool, moved: bool) -> None:
        """Called after a step's faults, and again after its moves."""
        if self._open and moved:
            self.splits[-1].steps += 1
        if self._open and connected:
            split = self.splits[-1]
            # Crashes and departures join nobody: they end a split only by leaving one piece.
            kinds = {event.kind for event in step.events}
            gained, lost = kinds & {"restart", "joined"}, kinds & {"crash", "left"}
            split.rejoined = moved or bool(gained) or not lost
            detail = f"{split.steps} step{'s' * (split.steps != 1)}"
            kind = "rejoined" if split.rejoined else "one-piece-left"
            step.events.append(Event(step.number, kind, detail=detail))
        elif not connected and not (self._open and step.truth.ids):
            cause = self._cause(step, moved)
            self.last_cause = (step.number, cause)
            step.events.append(Event(step.number, "disconnected", detail=cause))
            if step.truth.ids:
                self.splits.append(Split(step.number, cause))
        self._open = not connected

    def _cause(self, step: Step, moved: bool) -> str:
        if moved:
            return "move-under-fault" if step.outages or step.stuck else "move"
        if not step.truth.ids:
            return "no-survivors"
        kinds = [event.kind for event in step.events]
        crashes = kinds.count("crash")
        if not crashes and not {"joined", "left"}.isdisjoint(kinds):
            return "recording"
        if not crashes and "restart" not in kinds:
            return "links" if step.number else "start"
        if crashes and not self._was_intact:
            return "failure-during-repair"
        if crashes > 1:
            return "simultaneous-failures"
        # One crash splits an intact team only if `repair.k` is 1.
        return "restart-out-of-range" if "restart" in kinds else "failure"
