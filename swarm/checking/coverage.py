"""What a check put its robots through, and whether that could have shown a bug."""

from collections import Counter
from collections.abc import Iterable

from swarm.checking.checker import Checker
from swarm.scenario.faults import VERBS
from swarm.scenario.preparation import Setup
from swarm.scenario.scenario import Scenario
from swarm.world.records import Result, Step


class Coverage:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.episodes = self.steps = 0
        self.invariants: list[str] = []
        self._faults: Counter[str] = Counter()
        self._counts = Counter(
            {"repairs": 0, "repairs done": 0, "splits": 0, "steps with a move": 0}
        )
        self._patience: dict[str, int] = {}
        """Of the invariants for which no episode was long enough."""
        self._drawn: Counter[str] = Counter()
        self._longest_quiet = 0
        self._idle: list[str] = []
        self._heard = False
        self.excused: Counter[str] = Counter()

    def add_settings(self, kinds: Iterable[str]) -> None:
        self._drawn.update(list(kinds))

    def add_step(self, step: Step) -> None:
        self._faults.update([e.kind for e in step.events if e.kind in VERBS and e.kind != "heal"])
        if step.reports:
            self._longest_quiet = max(self._longest_quiet, step.quiet_for)
            self._counts["steps with a move"] += step.moved_to.tobytes() != step.truth.packed

    def add_episode(self, result: Result, setup: Setup, checker: Checker) -> None:
        self.episodes += 1
        self.steps += result.steps
        names = [invariant.name for invariant in checker.invariants]
        self.invariants = list(dict.fromkeys([*self.invariants, *names]))
        waits = checker.patience if self.episodes == 1 else self._patience
        length = setup.scenario.max_steps
        self._patience = {n: w for n, w in waits.items() if checker.patience.get(n, w) >= length}
        self._counts["repairs"] += len(result.repairs)
        self._counts["repairs done"] += sum(repair.completed for repair in result.repairs)
        self._counts["splits"] += len(result.splits)
        self._counts["frames"] += result.frames
        if result.elections is not None:
            self._counts["elections"] += result.elections
        self._heard |= bool(result.traffic["delivered"])
        self.excused.update(result.excused)
        idle = [reason for each in setup.definitions if (reason := each.idle(result))]
        self._idle = idle if self.episodes == 1 else [r for r in self._idle if r in idle]

    def counts(self) -> dict[str, int]:
        faults = {f"{verb} faults": self._faults[verb] for verb in VERBS if self._faults[verb]}
        quiet = {"most steps in a row with no fault": self._longest_quiet}
        drawn = {
            f"episodes with drawn {kind}": count for kind, count in sorted(self._drawn.items())
        }
        return {"faults": self._faults.total(), **faults, **self._counts, **quiet, **drawn}

    def gaps(self) -> list[str]:
        """Why the check could not have failed where it should."""
        scenario = self._scenario
        if not self.steps:
            return ["every episode ended before a robot acted"]
        gaps = []
        if not self.invariants:
            gaps.append("check.off leaves no invariant, and check.invariants names none")
        if (scenario.check.faults or scenario.faults) and not self._faults:
            gaps.append("no fault struck: raise --seeds or check.steps")
        if scenario.check.draw and not self._drawn:
            gaps.append("no setting was drawn: raise --seeds, or leave the keys to draw unset")
        gaps += self._idle
        if not (self._idle or self._heard or self._counts["steps with a move"]):
            gaps.append("no robot heard a frame or moved, so no fault had anything to disturb")
        length = min(scenario.check.steps, scenario.max_steps)
        unjudged = self._patience
        # A shrunk case adds no faults, and is cut off just after the violation that it replays.
        if unjudged and scenario.check.faults:
            patience = max(unjudged.values())
            gaps.append(
                f"{' and '.join(unjudged)} can fail only after {patience:,} steps with no fault, "
                f"and an episode has {length:,}: raise check.steps and max_steps to "
                f"{2 * patience + 30:,}, or name them in check.off"
            )
        return gaps
