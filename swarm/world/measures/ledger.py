"""All of an episode's measurements, and the result that they add up to."""

from collections import Counter
from copy import copy
from typing import Any

from swarm.scenario.preparation import Setup
from swarm.world.bodies import Bodies
from swarm.world.measures.approach import ClosestApproach
from swarm.world.measures.contacts import Contacts
from swarm.world.measures.observers import Observers
from swarm.world.measures.repairs import RepairLog
from swarm.world.measures.splits import SplitLog
from swarm.world.measures.task_cost import TaskCost
from swarm.world.radio.radio import Radio
from swarm.world.records import PROGRAM_COUNTS, Event, Result, Step
from swarm.world.surroundings import Surroundings


class Ledger:
    def __init__(
        self, setup: Setup, bodies: Bodies, radio: Radio, surroundings: Surroundings | None
    ) -> None:
        self._setup = setup
        self._bodies = bodies
        self._radio = radio
        self.repairs = RepairLog(setup.definitions)
        self.splits = SplitLog()
        self._cost = TaskCost(setup)
        self._approach = ClosestApproach()
        self._contacts = Contacts(setup) if setup.has_vehicles else None
        self._own = [each for definition in setup.definitions for each in definition.observers()]
        self._observers = Observers([*self._own, *setup.scenario.observers], surroundings)
        self._faults: Counter[str] = Counter()
        self._outage_steps = self._rejected = 0

    def count_faults(self, events: list[Event]) -> None:
        self._faults.update([event.kind for event in events])

    def record(self, step: Step) -> None:
        self._outage_steps += bool(step.outages) and not step.split and self._radio.is_split()
        self._rejected += sum(step.reports.given("rejected").values())
        self._cost.record(step)
        if self._setup.scenario.has_positions:
            self._approach.record(step)
        if self._contacts:
            self._contacts.record(step)
        self.repairs.record(step, self._bodies.intact)
        self._observers.record(step)

    def finish(self) -> None:
        self._observers.finish()

    def result(self, *, outcome: str, unstruck: list[int], **given: Any) -> Result:
        setup, traffic = self._setup, self._radio.counts()
        ending = self.splits.last_cause if outcome == "disconnected" else None
        split_step, split_cause = ending or (None, None)
        counts: dict[str, Any] = dict.fromkeys(PROGRAM_COUNTS)
        for observer in self._own:
            for name, count in getattr(observer, "fields", {}).items():
                counts[name] = (counts[name] or 0) + count
        if self._contacts:
            counts |= self._contacts.fields
        if playback := self._bodies.playback:
            counts["overridden_steps"] = playback.overridden_steps
        return Result(
            outcome=outcome,
            survivors=self._bodies.survivors,
            disconnection_step=split_step,
            disconnection_cause=split_cause,
            failures=self._faults["crash"],
            repairs=list(map(copy, self.repairs.repairs)),
            splits=list(map(copy, self.splits.splits)),
            mean_latency=self._cost.mean,
            closest_approach=self._approach.least,
            frames=sum(traffic.sent.frames.values()),
            bytes=sum(traffic.sent.bytes.values()),
            traffic=traffic.to_dict(),
            channel=self._radio.measures(setup.names),
            rejected_frames=self._rejected,
            outage_steps=self._outage_steps,
            metrics=self._observers.metrics.to_dict(),
            derived=setup.derived,
            measures=setup.measures,
            notes=setup.notes + self._ending_notes(outcome) + self._notes(unstruck),
            seed=setup.scenario.seed,
            **counts,
            **given,
        )

    def _ending_notes(self, outcome: str) -> list[str]:
        """Surviving half the team is the built-in programs' aim, but seldom that of a user's."""
        scenario = self._setup.scenario
        if (
            outcome != "success"
            or all(isinstance(program, str) for program in scenario.programs())
            or scenario.team.stop_at != scenario.defaults()["team.stop_at"]
        ):
            return []
        return [
            "team.stop_at, by default half the team, ended the episode: success means only that "
            "the survivors were connected, not that the program was done. Set team.stop_at = 0 "
            "to play on"
        ]

    def _notes(self, unstruck: list[int]) -> list[str]:
        scenario, notes = self._setup.scenario, list(self.repairs.notes)
        notes += self._bodies.unreachable.notes(self._setup.names)
        if self._contacts:
            notes += self._contacts.notes(self._setup.names)
        if (playback := self._bodies.playback) and playback.overridden_steps:
            notes.append(
                f"robots asked to move in {playback.overridden_steps:,} steps, to no effect: "
                "the bodies follow team.trajectories"
            )
        for index in unstruck:
            fault = scenario.faults[index]
            if fault.probability is None and (fault.step or 0) < scenario.max_steps:
                notes.append(f"faults[{index}] had not struck when the episode ended")
        for cause, key in (("oversize", "max_frame_bytes"), ("budget", "bytes_per_round")):
            if frames := sum(self._radio.traffic.dropped[cause].frames.values()):
                notes.append(f"{frames:,} frames were past radio.{key}, and were never sent")
        return notes + [note for observer in self._own for note in getattr(observer, "notes", ())]
