"""The four layers under `swarm check`: they keep their promises, and planted bugs are caught."""

from collections import Counter
from random import Random

import networkx as nx
import pytest

import swarm
from protocols import Broadcast, Election, Neighbours, Program, Reliable, use
from protocols.layers import stop_and_wait
from tests.swarm.scenes import CALM, events, graph_of, play, ring

TEAM = ring(6, **{"repair.on_split": "rejoin", "max_steps": 60, "check.steps": 60})


class Scout(Program):
    peers = use(Neighbours, timeout=3.0)
    mail = use(Reliable)
    news = use(Broadcast)
    chief = use(Election)

    def on_start(self):
        self.state.update(mail=[], news=[])
        for name in ("mail", "news"):
            if layer := getattr(self, name):
                layer.subscribe(lambda *got, name=name: self.state[name].append(got))

    def on_step(self):
        if self.news and self.random.random() < 0.1:
            self.news.publish(self.now)
        if self.mail and self.random.random() < 0.5:
            to = (self.id + self.random.choice((1, -1))) % self.team_size
            self.mail.deliver(to, [self.now, bytes(self.random.choice((0, 1500)))])


def scout_with(name, layer):
    absent = dict.fromkeys(("peers", "mail", "news", "chief"))
    return type("Planted", (Scout,), {**absent, name: use(layer)})


@pytest.mark.parametrize("radio", [{}, {"radio.loss": 0.2}, {"radio.channel": "wifi"}])
def test_the_layers_keep_their_promises_under_random_faults(radio):
    found = swarm.check({**TEAM, **radio, "protocol.program": Scout}, seeds=2)
    assert found.ok, (found.violation, found.inconclusive)
    assert {"reports-silence", "once-in-order", "reaches-all", "agrees-on-leader"} < {
        *found.invariants
    }


class NeverForgets(Neighbours):
    def _beat(self):
        self.broadcast(self.position)


class GreetsOnce(Neighbours):
    def _beat(self):
        if self.now < 1 or self.id:
            super()._beat()


class ForgetsWhatArrived(Reliable):
    def on_message(self, sender, message):
        self.disk["finished"].clear()
        super().on_message(sender, message)


class ReusesNumbers(Reliable):
    def on_start(self):
        self.disk.pop("batches", None)
        super().on_start()


class NeverGivesUp(Reliable):
    def _give_up(self, to, fragment):
        pass


class NeverRepeats(Reliable):
    def _transmit(self, to, fragment):
        if self._awaited.get(to) is not fragment:
            super()._transmit(to, fragment)


class OnlyFloods(Broadcast):
    def _offer(self):
        pass


class ForgetsWhatItEmitted(Broadcast):
    def on_start(self):
        self.disk.pop("emitted", None)
        super().on_start()


class TrustsOldBeats(Election):
    def on_message(self, sender, message):
        super().on_message(sender, message)
        self._hear(self._beat, 1)


class NeverYields(Election):
    def on_message(self, sender, message):
        if self.leader != self.id:
            super().on_message(sender, message)


class YieldsToAnyClaim(Election):
    def _is_loyal(self, sender, rival):
        return False


@pytest.mark.parametrize(
    ("name", "layer", "invariant", "values"),
    [
        ("peers", NeverForgets, "reports-silence", {}),
        ("peers", GreetsOnce, "finds-neighbours", {}),
        ("mail", ForgetsWhatArrived, "once-in-order", {"radio.loss": 0.2}),
        ("mail", ReusesNumbers, "delivers-or-tells", {"check.kinds": ["restart"]}),
        ("mail", NeverGivesUp, "delivers-or-tells", {"check.kinds": ["crash"]}),
        ("mail", NeverRepeats, "delivers-or-tells", {"radio.loss": 0.2}),
        ("news", OnlyFloods, "reaches-all", {}),
        ("news", ForgetsWhatItEmitted, "emits-once", {"check.kinds": ["restart"]}),
        ("chief", TrustsOldBeats, "agrees-on-leader", {"check.kinds": ["crash"]}),
        ("chief", NeverYields, "agrees-on-leader", {"check.kinds": ["partition"]}),
        ("chief", YieldsToAnyClaim, "keeps-leader", {"check.kinds": ["deaf"]}),
    ],
)
def test_a_planted_bug_is_caught_in_any_program_that_uses_the_layer(name, layer, invariant, values):
    found = swarm.check({**TEAM, **values, "protocol.program": scout_with(name, layer)})
    assert found.violation.invariant == invariant
    assert f"{name} on robot" in found.violation.message


def test_a_receipt_for_what_a_restart_lost_is_caught(monkeypatch):
    class Slow(Program):
        mail = use(Reliable, fragment_bytes=100)

        def on_start(self):
            if self.id == 0:
                self.after(0.99, lambda: self.mail.deliver(1, bytes(2000)))

    values = {"protocol.program": Slow, "max_steps": 9, "faults": [{"step": 1, "restart": "1"}]}
    result, _ = play(TEAM, values)
    assert not result.violations and result.metrics["mail.failed"]["count"] == 1
    monkeypatch.setattr(stop_and_wait.Inboxes, "has", lambda *_: True)
    assert "never arrived" in play(TEAM, values)[0].violations[0].message


def test_what_owners_are_told_agrees_with_the_truth_after_a_partition_and_a_lost_leader():
    faults = [
        {"step": 3, "partition": ["0", "1"], "duration": 10},
        {"step": 20, "crash": "leader"},
    ]
    values = {"protocol.program": Scout, "radio.loss": 0.2, "faults": faults, "max_steps": 45}
    _, steps = play(TEAM, values)
    last = steps[-1]
    [(_, crashed)] = events(steps, "crash")
    assert int(crashed) == steps[19].states[0]["chief.leader"]
    [leader] = {state["chief.leader"] for state in last.states.values()}
    assert leader in last.truth.ids
    graph = graph_of(last.truth.positions, 1.0)
    graph = nx.relabel_nodes(graph, dict(enumerate(last.truth.ids)))
    early = {
        (robot, time)
        for robot, state in steps[12].states.items()
        for origin, time in state["news"]
        if origin == robot
    }
    assert len(early) > 3
    for robot, state in last.states.items():
        assert state["peers.present"] == sorted(graph[robot])
        assert early <= set(state["news"]) and max(Counter(state["news"]).values()) == 1
        for sender in range(6):
            times = [message[0] for who, message in state["mail"] if who == sender]
            assert times == sorted(set(times))


def test_a_leader_holds_along_a_long_lossy_chain():
    chain = {"team.positions": [[9 * i, 0] for i in range(40)], "team.stop_at": 0, "max_steps": 60}
    _, steps = play(CALM, chain, {"protocol.program": Election, "radio.loss": 0.3})
    assert len({(s["leader"], s["term"]) for step in steps[25:] for s in step.states.values()}) == 1


def test_frames_fit_a_radio_with_small_ones():
    values = {"protocol.program": Scout, "radio.max_frame_bytes": 80, "max_steps": 8}
    result, _ = play(TEAM, values)
    assert "oversize" not in result.traffic["dropped"] and "mail.failed" not in result.metrics


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"protocol.options.peers.timeuot": 1}, r"options\.peers: .* did you mean 'timeout'"),
        ({"protocol.options.chief.period": 0}, "positive number"),
        ({"protocol.options.news": 3}, "news is a layer"),
        ({"robots": [{"id": "1", "options": {"chief": {"timeout": 2}}}]}, "whole team"),
        ({"protocol.options.mail.fragment_bytes": 99, "radio.max_frame_bytes": 99}, "do not fit"),
    ],
)
def test_options_that_cannot_work_are_refused_before_a_robot_starts(values, message):
    with pytest.raises(swarm.ScenarioError, match=message):
        swarm.Episode({**TEAM, "protocol.program": Scout, **values}, backend="local")


def test_a_trace_shows_layers_states_messages_and_metrics(tmp_path):
    swarm.run({**TEAM, "protocol.program": Scout, "max_steps": 6}, backend="local", out=tmp_path)
    trace = (tmp_path / "trace.jsonl").read_text()
    for text in ('"chief.leader"', '"peers: beacon"', '"chief: heartbeat of', '"news.delay"'):
        assert text in trace


class Herald(Program):
    news = use(Broadcast)

    def on_start(self):
        self.news.subscribe(self.hear)
        if self.id == 0 and not self.disk:
            self.disk["said"] = True
            for size in self.options["sizes"]:
                self.news.publish(speech(size))

    def hear(self, origin, message):
        assert message == speech(len(message))
        self.disk.setdefault("heard", []).append(len(message))


def speech(size):
    return Random(size).randbytes(size)


@pytest.mark.parametrize(
    ("radio", "sizes"),
    [
        ({"radio.max_frame_bytes": 250}, [*range(215, 230), 400, 412]),
        ({"radio.max_frame_bytes": 60, "radio.loss": 0.2, "radio.jitter": 30}, [5, 300]),
        ({"radio.bytes_per_round": 200, "radio.duplication": 0.2}, [3000]),
        ({"radio.channel": "wifi", "radio.loss": 0.2}, [20_000]),
    ],
    ids=str,
)
def test_a_broadcast_larger_than_a_frame_reaches_each_robot_whole_and_once(radio, sizes):
    faults = [{"step": 0, "deaf": 2, "duration": 5}, {"step": 1, "crash": 4, "duration": 3}]
    keys = {"protocol.program": Herald, "protocol.options.sizes": sizes, "faults": faults}
    result, steps = play(TEAM, radio, keys, {"max_steps": 30})
    assert not result.violations and "oversize" not in result.traffic["dropped"]
    assert [sorted(r.disk["heard"]) for r in steps[-1].reports.values()] == [sizes] * 6


def test_the_layers_keep_their_promises_with_drawn_clocks():
    found = swarm.check({**TEAM, "protocol.program": Scout, "check.draw": ["clocks"]}, seeds=4)
    assert found.ok, (found.violation, found.inconclusive)
    assert found.exercised["clock_jump faults"] and found.exercised["episodes with drawn clocks"]


class TrustsTheDate(Neighbours):
    uptime = property(lambda self: self.now)


def test_a_layer_that_times_by_the_date_is_caught_and_the_case_is_shrunk():
    keys = {"protocol.program": scout_with("peers", TrustsTheDate), "check.draw": ["clocks"]}
    found = swarm.check({**TEAM, **keys, "check.kinds": ["crash"]}, seeds=60)
    assert found.violation.invariant == "reports-silence" and not found.scenario.clocks.drift
    assert any(fault.clock_jump for fault in found.scenario.faults)


@pytest.mark.parametrize("seconds", [-3600, 3600])
def test_a_jump_of_every_clock_changes_nothing_that_owners_are_told(seconds):
    class Steady(Scout):
        now = property(lambda self: round(self.uptime), lambda self, _: None)

    def told(faults):
        keys = {"protocol.program": Steady, "radio.loss": 0.1, "faults": faults, "max_steps": 25}
        result, steps = play(TEAM, keys, {"clocks": {"offset": 0.5}})
        assert not result.violations
        assert 0 <= result.metrics["news.delay"]["min"] <= result.metrics["news.delay"]["max"] < 20
        return [step.states for step in steps]

    cut = [{"step": 3, "partition": ["0", "1"], "duration": 10}]
    jumps = [{"step": 5 + n, "clock_jump": {"robot": n, "seconds": seconds}} for n in range(6)]
    assert told(cut + jumps) == told(cut)


def test_a_deadline_that_crowded_wifi_makes_a_layer_miss_is_excused():
    class Babbler(Program):
        peers = use(Neighbours)

        def on_start(self):
            for _ in range(450 * (self.id == 0)):
                self.broadcast(bytes(2000))

    keys = {"protocol.program": Babbler, "radio.channel": "wifi", "step_seconds": 0.05}
    result, _ = play(ring(3), keys, {"max_steps": 35})
    assert not result.violations
    assert any(reason.startswith("finds-neighbours: the Wi-Fi") for reason in result.excused)
