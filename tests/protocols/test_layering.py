"""Programs as layers of other programs, in whole episodes."""

import pytest

import swarm
from protocols import Program, use
from tests.swarm.scenes import CALM, play

PAIR = {**CALM, "team.positions": [[0, 0], [1, 0]], "team.stop_at": 0, "max_steps": 3}


def run(program, **values):
    return play(PAIR, {"protocol.program": program}, values)


class Greeter(Program):
    def on_start(self):
        self.disk["boots"] = self.disk.get("boots", 0) + 1
        self.state.update(boots=self.disk["boots"], draw=self.random.random(), **self.options)
        self.emit("started")
        self.after(0.25, lambda: self.broadcast(self.options.get("word")))

    def on_message(self, sender, message):
        self.state["heard"] = message
        self.record("at", self.now)
        self.emit(message)


class Twice(Program):
    left = use(Greeter, word="left", size=1)
    right = use(Greeter, word="right")

    def on_start(self):
        self.left.subscribe(self.emit)


class Top(Program):
    both = use(Twice, left={"size": 2, "colour": "red"})

    def on_start(self):
        self.state["told"] = []
        self.both.subscribe(lambda word: self.state["told"].append((word, self.now)))
        self.broadcast("top")

    def on_message(self, sender, message):
        self.state.setdefault("own", []).append(message)


def test_each_layer_has_its_own_messages_state_disk_stream_and_metrics():
    faults = [{"step": 1, "crash": "1"}, {"step": 2, "restart": "1"}]
    result, steps = run(Top, faults=faults, **{"protocol.options.both.left.size": 3})
    state = steps[0].states[0]
    assert (state["both.left.heard"], state["both.right.heard"]) == ("left", "right")
    assert state["own"] == ["top"]
    assert state["told"] == [("started", 0.0), ("left", 0.251)]
    assert (state["both.left.size"], state["both.left.colour"]) == (3, "red")
    assert state["both.left.draw"] != state["both.right.draw"]
    assert result.metrics["both.right.at"]["min"] == 0.251
    reborn = steps[2].states[1]
    assert reborn["both.left.boots"] == reborn["both.right.boots"] == 2
    assert reborn["both.left.draw"] != steps[0].states[1]["both.left.draw"]


def test_a_silent_layer_changes_nothing_for_the_top_program():
    class Plain(Program):
        def on_step(self):
            self.after(self.random.random(), lambda: self.broadcast(self.random.random()))

    class Drawer(Program):
        def on_step(self):
            self.random.random()

    class Layered(Plain):
        quiet = use(Drawer)

    assert run(Layered)[0].digest == run(Plain)[0].digest


def test_layers_are_inherited_and_meet_by_name_across_programs():
    class OnlyRight(Twice):
        left = None

        def on_start(self):
            pass

    _, steps = run(Twice, robots=[{"id": "1", "program": OnlyRight}])
    assert steps[0].states[0]["right.heard"] == steps[0].states[1]["right.heard"] == "right"
    assert "left.heard" not in steps[0].states[0] and "left.boots" not in steps[0].states[1]
    _, steps = run(Twice, robots=[{"id": "1", "program": Greeter}])
    assert steps[0].states[1].keys() == {"boots", "draw"}


class Halfway(Program):
    steers = True

    def on_step(self):
        self.move_to(None if self.wish is None else (self.position + self.wish) / 2)


class Walker(Program):
    def on_step(self):
        self.move_to((self.id, 0.4))


def test_a_layer_that_steers_gets_this_steps_move_as_a_wish():
    class Owner(Walker):
        guard = use(Halfway)

    class Sibling(Program):
        guard = use(Halfway)
        mission = use(Walker)

    for program in (Owner, Sibling):
        assert [s.moved_to[0][1] for s in run(program)[1]] == pytest.approx([0.2, 0.3, 0.35])


@pytest.mark.parametrize("layer", [Halfway, Walker])
def test_two_layers_cannot_own_the_motor(layer):
    class Torn(Program):
        one = use(layer)
        two = use(layer)

    with pytest.raises((swarm.ScenarioError, swarm.RunError), match=r"one and two.*own the motor"):
        run(Torn)


def test_a_program_may_have_its_own_attributes_with_the_new_names():
    class Old(Program):
        def on_start(self):
            self.subscribe, self.map, self.reading, self.wish = 1, 2, 3, 4

        def emit(self):
            self.state["own"] = [self.subscribe, self.map, self.reading, self.wish]

        def on_step(self):
            self.emit()

    assert run(Old)[1][-1].states[0] == {"own": [1, 2, 3, 4]}
