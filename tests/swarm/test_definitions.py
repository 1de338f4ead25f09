"""A user's program has every privilege of a built-in, and changes no figure by accident."""

import re
from pathlib import Path

import numpy as np
import pytest

import protocols
import swarm
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import SMALL, play, ring


class Counted:
    notes = ("counted",)

    def __call__(self, step):
        return {"alive": len(step.truth.ids)}


class BeaconDefinition(swarm.Definition):
    reads = ("protocol.retries",)

    @classmethod
    def defaults(cls, scenario):
        return {"protocol.retries": 2}

    def prepare(self):
        if self.scenario.radio.delay:
            raise swarm.ScenarioError("a beacon cannot wait")

    def options(self, role):
        return {"copies": self.scenario.protocol.retries * role.options.get("factor", 1)}

    def derived(self):
        return {"retries": self.scenario.protocol.retries}

    def invariants(self):
        def counts_up(step):
            if any(state["steps"] > 2 for state in self.use.states(step).values()):
                return swarm.Excused("it is late") if step.number < 4 else "too many"
            return None

        return {"counts-up": counts_up}

    def observers(self):
        return [Counted()]

    def describe(self, frame):
        return "a beacon"


class Beacon(protocols.Program):
    definition = BeaconDefinition

    def on_step(self):
        self.state["steps"] = self.state.get("steps", 0) + 1
        for _ in range(self.options["copies"]):
            self.broadcast(1)


class Owner(protocols.Program):
    light = protocols.use(Beacon, factor=3)


@pytest.mark.parametrize(("program", "copies", "prefix"), [(Beacon, 2, ""), (Owner, 6, "light.")])
def test_a_definition_counts_for_a_program_and_for_a_layer(program, copies, prefix):
    scenario = ring(4, max_steps=5, protocol={"program": program})
    result, _ = play(scenario)
    assert result.frames == 4 * 5 * copies
    assert result.derived[f"{prefix}retries"] == 2
    assert (result.metrics["alive"]["sum"], result.notes) == (20, ["counted"])
    assert result.excused == {"counts-up: it is late": 2}
    assert [(v.step, v.invariant) for v in result.violations] == [(4, "counts-up")]
    assert play(scenario, {"check.off": ["counts-up"]})[0].violations == []
    with pytest.raises(swarm.ScenarioError, match="did you mean 'counts-up'"):
        play(scenario, {"check.off": ["count-up"]})
    with pytest.raises(swarm.ScenarioError, match="cannot wait"):
        play(scenario, {"radio.delay": 1})


def test_a_layers_frames_read_in_its_own_words():
    with swarm.Episode(ring(4, protocol={"program": Owner}), backend="local") as episode:
        episode.messages_kept = 1
        [logged] = next(episode).messages.sent[0]
        assert episode.setup.describe(logged.frame, 0, repr) == "light: a beacon"


def test_a_program_may_keep_its_own_attribute_called_definition():
    program = type("Own", (protocols.Program,), {"definition": "a word"})
    assert play(ring(4, max_steps=1, protocol={"program": program}))[0].steps == 1


@pytest.mark.parametrize("others", ["itself", "joint"])
def test_a_users_metric_changes_no_other_figure(others):
    class Boaster(protocols.Program):
        def on_step(self):
            self.record("planned_move", 123)

    team = {"protocol.program": Boaster} if others == "itself" else {}
    scenario = ring(max_steps=4, robots=[{"id": 0, "program": Boaster}], **team)
    result, _ = play(scenario, {"faults": [{"step": 1, "crash": 4}]})
    assert [repair.max_move for repair in result.repairs] == [None]


def test_an_observers_metric_breaks_no_invariant():
    scenario = ring(4, max_steps=3, observers=[lambda step: {"planned_move": 1.0}])
    assert play(scenario, {"protocol.program": "local"})[0].violations == []


class Scatter(swarm.Task):
    def propose(self, positions):
        return positions + 10 * (positions - positions.mean(axis=0))


@pytest.mark.parametrize("planning", ["replicated", "leader"])
def test_steps_in_which_the_task_was_overridden_are_counted(planning):
    result, steps = play(
        ring(max_steps=20, task={"name": Scatter}), {"protocol.planning": planning}
    )
    flown = [np.linalg.norm(s.moved_to - s.truth.positions, axis=1).min() > 0.049 for s in steps]
    assert 0 < sum(flown) < 5 and result.overridden_steps == 20 - sum(flown)
    assert any(f"overrode the task in {result.overridden_steps} of 20" in n for n in result.notes)
    assert play(ring(max_steps=3))[0].overridden_steps == 0


class Tuned(protocols.Program):
    def on_start(self):
        self.period = self.options.get("period", 1)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({**SMALL, "protocol.program": "local", "task.name": "monitoring"}, "no robot follows"),
        (ring(task={"name": Scatter}, protocol={"program": Tuned}), "follows the task Scatter"),
        (ring(**{"task.obstacles": 3}), "nothing reads task.obstacles"),
        (ring(**{"task.options": {"a": 1}}), "nothing reads task.options"),
        (ring(**{"team.spread": 3.0}), "nothing reads team.spread"),
        (ring(**{"protocol.gossip_probability": 0.5}), "protocol.dissemination is flood"),
        (ring(**{"radio.edge_exponent": 4}), "radio.edge_loss is 0"),
        (ring(**{"failures.during": ["repair"]}), "failures.probability is 0"),
        (ring(protocol={"program": Tuned, "options": {"per" + "oid": 2}}), "mean 'period'"),
        (ring(protocol={"options": {"fan" + "out": 2}}), "seems to read protocol.options.fan"),
        (ring(protocol={"program": Owner, "options": {"light": {"fac" + "ter": 2}}}), "'factor'"),
        (ring(robots=[{"id": 1, "program": Tuned, "planning_seconds": 0.1}]), "robot 1 does not"),
    ],
)
def test_what_nothing_reads_gets_a_note(scenario, words):
    [note] = prepare(scenario).notes
    assert words in note


def test_what_is_read_gets_no_note_even_from_a_stored_scenario():
    assert prepare(ring(protocol={"program": Tuned, "options": {"period": 2}})).notes == []
    for scenario in (SMALL, ring(), ring(protocol={"program": "local", "options": {"grace": 3}})):
        assert prepare(swarm.Scenario.parse(scenario).to_dict()).notes == []


def test_a_check_of_robots_that_do_nothing_is_inconclusive():
    class Unheard(protocols.Program):
        def on_step(self):
            self.broadcast(0)

    for values in ({"program": protocols.Program}, {"program": Unheard}):
        found = swarm.check(ring(5, protocol=values, **{"radio.loss": 1.0}), seeds=2)
        assert not found.ok and "no robot heard a frame or moved" in found.inconclusive[0]


def test_nothing_in_the_core_names_a_built_in_program():
    root = Path(swarm.__file__).parent
    for path in root.rglob("*.py"):
        if "programs" not in path.parts and path.name != "registry.py":
            code = re.sub(r'""".*?"""', "", path.read_text(), flags=re.S)
            assert not re.search(r'"joint"|Joint[A-Z]|program\S* == "local"|\bLocal\b', code), path
