"""Notes on an episode in which the guard's guarantee did not apply."""

from swarm.programs.guard.onboard.settings import Settings
from swarm.scenario.scenario import Scenario
from swarm.world.records import Step


class Warnings:
    """An observer."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._settings = settings
        self._strayed: tuple[str, int] | None = None
        self._is_split = False

    def __call__(self, step: Step) -> None:
        self._is_split = not step.connected
        if step.strayed and not self._strayed:
            self._strayed = step.names[min(step.strayed)], step.number

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._strayed:
            notes.append(
                "an assumption of the guard's guarantee failed: robot {} strayed past its "
                "tracking_error in step {}, and was steered back".format(*self._strayed)
            )
        if self._is_split and self._settings.rejoins:
            advice = "" if self._settings.rally else "; the option rally gives them a place to meet"
            notes.append(f"the team ended in pieces that had not found each other{advice}")
        return notes
