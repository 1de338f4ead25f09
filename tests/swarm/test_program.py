"""Users' programs: time, messages, motion, memory and limits."""

import math
from collections import defaultdict

import msgpack
import networkx as nx
import numpy as np
import pytest

import swarm
from protocols import Program
from tests.swarm.scenes import CALM, events, graph_of, play, ring

PAIR = {**CALM, "team.positions": [[0, 0], [1, 0]], "team.stop_at": 0, "max_steps": 3}


def program(**methods):
    return type("Mine", (Program,), methods)


def run(kind, *values):
    return play(PAIR, {"protocol.program": kind}, *values)


class Ping(Program):
    def on_start(self):
        self.after(self.random.random(), self.ping)

    def ping(self):
        self.broadcast({"sent": self.now})
        self.after(0.37, self.ping)

    def on_message(self, sender, message):
        self.record("delay", self.now - message["sent"])


@pytest.mark.parametrize(
    ("values", "least", "most"),
    [
        ({}, 0.001, 0.001),
        ({"radio.rounds_per_step": 4}, 0.25, 0.25),
        ({"step_seconds": 2.0, "radio.rounds_per_step": 7, "radio.delay": 2}, 6 / 7, 6 / 7),
        ({"radio.jitter": 2, "radio.duplication": 0.5, "max_steps": 20}, 0.001, 0.003),
    ],
)
def test_a_hop_takes_whole_rounds_from_the_exact_time_of_sending(values, least, most):
    delay = run(Ping, values)[0].metrics["delay"]
    assert (delay["min"], delay["max"]) == pytest.approx((least, most), abs=1e-12)


def test_messages_and_timers_come_in_order_of_time_within_one_long_round():
    class Busy(Program):
        def on_start(self):
            self.state["times"] = []
            for _ in range(30):
                due = 3 * self.random.random()
                self.after(due, lambda due=due: self.note(due) or self.broadcast(due + 1))

        def note(self, due):
            assert self.now == pytest.approx(due, abs=1e-8)
            self.state["times"].append(self.now)

        def on_message(self, sender, message):
            self.note(message)

    _, steps = play(ring(max_steps=5), {"protocol.program": Busy, "radio.rounds_per_step": 1})
    for state in steps[-1].states.values():
        assert len(state["times"]) == 90 and state["times"] == sorted(state["times"])


def test_idle_rounds_cost_nothing_and_a_cancelled_timer_never_fires():
    def on_start(self):
        self.after(0.5, lambda: self.record("fired")).cancel()
        self.after(1.25, lambda: self.record("time", self.now))

    result, _ = run(program(on_start=on_start), {"radio.rounds_per_step": 10**9})
    assert result.metrics == {
        "time": {"count": 2, "sum": 2.5, "mean": 1.25, "min": 1.25, "max": 1.25}
    }
    assert result.rounds == 4


@pytest.mark.parametrize("seed", range(3))
def test_a_flood_finds_the_shortest_paths(seed):
    class Hops(Program):
        def on_start(self):
            if self.id == 0:
                self.on_message(0, 0)

        def on_message(self, sender, hops):
            if "hops" not in self.state:
                self.state["hops"] = hops
                self.broadcast(hops + 1)

    values = {"protocol.program": Hops, "team.size": 40, "radio.radius": 9.0, "seed": seed}
    result, [step] = play(CALM, values, {"max_steps": 1})
    graph = graph_of(step.truth.positions, 9)
    assert {r: s["hops"] for r, s in step.states.items()} == nx.shortest_path_length(graph, 0)
    assert result.traffic["delivered"]["message"]["frames"] == 2 * graph.number_of_edges()


def test_unicast_reaches_its_addressee_alone_and_only_in_range():
    class Post(Program):
        def on_step(self):
            if self.id == 0:
                self.send(1, "near")
                self.send(np.int64(4), "far")

        def on_message(self, sender, message):
            self.record(f"{message} from {sender} to {self.id}")

    mute = [{"step": 2, "deaf": "1"}]
    result, _ = play(ring(max_steps=3, faults=mute), {"protocol.program": Post})
    assert {name: m["count"] for name, m in result.metrics.items()} == {"near from 0 to 1": 2}
    dropped = {cause: t["message"]["frames"] for cause, t in result.traffic["dropped"].items()}
    assert dropped == {"unreachable": 3, "deaf": 1}
    assert result.bytes == 3 * len(msgpack.packb("near") + msgpack.packb("far"))


def test_nothing_that_a_robot_is_handed_is_shared():
    class Vandal(Program):
        def __init__(self):
            self.options["todo"].pop()

        def on_step(self):
            message = {"list": [1], (2, 3): self.position}
            self.broadcast(message)
            message["list"].append("sender")
            self.position += 100

        def on_message(self, sender, message):
            assert message["list"] == [1] and len(message[2, 3]) == 2
            message["list"].append("receiver")
            self.state["todo"] = self.options["todo"]

    def vandal(step):
        step.names.clear()
        step.states[0]["todo"].clear()
        with pytest.raises(ValueError, match="read-only"):
            step.moved_to[0] = 9

    values = {"protocol.program": Vandal, "protocol.options": {"todo": [1, 2]}}
    faults = [{"step": 2, "restart": "3"}]
    _, steps = play(ring(max_steps=4, faults=faults), values, {"observers": [vandal]})
    assert [report.state["todo"] for report in steps[-1].reports.values()] == [[1]] * 8
    assert steps[-1].truth == steps[0].truth and events(steps, "restart") == [(2, "3")]


def test_a_damaged_frame_is_dropped_by_the_link_layer():
    result, _ = run(
        Ping, {"radio.corruption": 0.5, "max_steps": 40, "radio.rounds_per_step": 10**6}
    )
    delivered, damaged = (
        result.traffic[k]["message"]["frames"] for k in ("delivered", "corrupted")
    )
    assert 0 < damaged == result.rejected_frames == delivered - result.metrics["delay"]["count"]
    assert result.metrics["delay"]["max"] == pytest.approx(1e-6)


def test_a_robot_heads_for_its_goal_at_its_own_speed_until_told_otherwise():
    class Go(Program):
        def on_start(self):
            self.move_to(self.position + np.array([0.6, 0.8]))
            if self.name == "1":
                self.after(1.5, lambda: self.move_to(None))

    values = {
        "robots": [{"id": 0, "speed": 0.3}],
        "faults": [{"step": 1, "stuck": "0", "duration": 1}],
    }
    result, steps = run(Go, values, {"max_steps": 7})
    flown = np.array([np.linalg.norm(s.moved_to - steps[0].truth.positions, axis=1) for s in steps])
    assert flown[:, 0] == pytest.approx([0.3, 0.3, 0.6, 0.9, 1, 1, 1])
    assert flown[:, 1] == pytest.approx([0.2] * 7)
    assert result.violations == []


class Counts(Program):
    def on_start(self):
        self.disk["boots"] = (*self.disk.get("boots", ()), self.now)
        self.state.update(steps=0, luck=self.random.random())

    def on_step(self):
        self.state["steps"] += 1


def test_only_the_disk_survives_a_restart():
    faults = [{"step": 1, "crash": "1", "duration": 2}, *[{"step": 4, "restart": "1"}] * 2]
    _, steps = run(Counts, {"faults": faults, "max_steps": 6, "step_seconds": 0.5})
    assert [report.disk["boots"] for report in steps[-1].reports.values()] == [(0,), (0, 1.5, 2)]
    assert [state["steps"] for state in steps[-1].states.values()] == [6, 2]
    assert steps[0].states[1]["luck"] != steps[-1].states[1]["luck"]


def test_single_robots_get_their_own_program_and_options():
    def on_start(self):
        self.state.update(self.options, name=self.name, speed=self.speed)

    robots = [
        {"id": "base", "program": program(on_start=on_start), "options": {"b": 3}, "speed": 0}
    ]
    values = {"team.ids": ["rover", "base"], "protocol.options": {"a": 1, "b": 2}, "robots": robots}
    result, steps = run(Ping, values)
    assert steps[0].states == {0: {"a": 1, "b": 3, "name": "base", "speed": 0}, 1: {}}
    assert (result.disagreements, result.held_steps, result.mean_latency) == (None, None, None)


def test_joint_shares_a_radio_with_another_program():
    values = {"robots": [{"id": "0", "program": Counts}], "max_steps": 4}
    result, steps = play(CALM, values, {"task.name": "hold", "radio.radius": 20.0})
    assert steps[-1].reports[1].decision.view.ids == tuple(range(1, 16))
    assert (steps[-1].reports[0].decision, result.violations, result.held_steps) == (None, [], 0)


def test_the_leader_selector_reads_the_state():
    def on_start(self):
        self.state.update(leading=self.id in (2, 5, 6), term=-abs(self.id - 5))

    faults = [{"step": 1, "crash": "leader"}]
    _, steps = play(
        ring(max_steps=2, faults=faults), {"protocol.program": program(on_start=on_start)}
    )
    assert events(steps, "crash") == [(1, "5")]


def forever(self):
    self.after(0, lambda: forever(self))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda self: self.broadcast({1, 2}), "cannot be encoded: a value of type set"),
        (lambda self: self.broadcast(2**70), "cannot be encoded"),
        (lambda self: self.broadcast(bytes(200_000)), "past the limit of 131,072"),
        (lambda self: self.send("1", 0), "needs a robot's index"),
        (lambda self: self.send(2, 0), "there is no robot 2"),
        (lambda self: self.after(-1, print), "needs from 0"),
        (lambda self: self.after(math.nan, print), "needs from 0"),
        (lambda self: self.after(1, None), "needs a function"),
        (lambda self: self.move_to([1, 2, 3]), "needs 2 finite numbers"),
        (lambda self: self.move_to([1e18, 0]), "coordinates up to ±1e.15"),
        (lambda self: self.record("x", math.inf), "takes a finite number"),
        (lambda self: self.record("x", "1"), "takes a finite number"),
        (lambda self: [self.record(str(n)) for n in range(10**9)], "limit of 1,000 names"),
        (lambda self: [self.broadcast(bytes(10**5)) for _ in range(10**9)], "bytes in one step"),
        (lambda self: [self.broadcast(0) for _ in range(10**9)], "limit of 100,000 messages"),
        (forever, "limit of 100,000 set in one round"),
    ],
)
def test_a_mistake_fails_at_the_users_line(mistake, message):
    with pytest.raises(swarm.RunError, match=rf"robot 0 raised .*{message}.*test_program.py, line"):
        run(program(on_step=mistake))


@pytest.mark.parametrize("table", ["state", "disk"])
@pytest.mark.parametrize(
    ("value", "message"),
    [(bytes(1 << 20), "past the limit of 1,048,576"), (Ping(), "not a Ping"), (forever, "forever")],
    ids=["large", "object", "function"],
)
def test_state_and_disk_hold_plain_values_up_to_a_limit(table, value, message):
    with pytest.raises(swarm.RunError, match=f"{table} .*{message}"):
        run(program(on_step=lambda self: getattr(self, table).update(x=value)))


def test_state_keeps_pythons_containers():
    value = {1: {(2, 3)}, "d": defaultdict(list, a=[b"x"]), "n": np.float64(2)}
    _, steps = run(program(on_step=lambda self: self.state.update(value, p=self.position)))
    state = steps[0].states[1]
    assert state.pop("p").tolist() == [1, 0] and state == value


async def awaits(self):
    self.record("never")


def yields(self):
    yield self.record("never")


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"on_step": awaits}, "on_step must be a plain method"),
        ({"on_start": yields}, "on_start must be a plain method"),
        ({"on_message": lambda self, message: None}, r"must take \(self, sender, message\)"),
    ],
)
def test_a_hook_that_could_not_run_is_refused(hooks, message):
    with pytest.raises(swarm.ScenarioError, match=message):
        run(program(**hooks))


def test_a_misspelt_hook_gets_a_note():
    [note] = run(program(on_mesage=print, on_stop_sign=print))[0].notes
    assert "has on_mesage but no on_message" in note
