"""Timers that keep their word, code that would never run, and the limits of a whole team."""

from functools import partial

import pytest

import protocols
import swarm
from protocols.runtime import allowance
from swarm.world import limits
from tests.swarm.scenes import CALM, SMALL, play
from tests.swarm.test_program import awaits, program, run, yields

CLOCKS = [{}, {"step_seconds": 0.1}, {"step_seconds": 7.3, "radio.rounds_per_step": 3}]


class Punctual(protocols.Program):
    """Chains of random waits, with messages between them."""

    def on_start(self):
        self.latest = 0.0
        self.wait()

    def wait(self):
        seconds = self.random.choice([self.random.random(), 1 / 3, 0.1]) * self.step_seconds
        self.after(seconds, partial(self.ring, self.now + seconds))

    def ring(self, due):
        self.record("late", self.now - due)
        self.broadcast(0)
        self.on_step()
        self.wait()

    def on_message(self, sender, message):
        self.on_step()

    def on_step(self):
        self.record("forward", self.now - self.latest)
        self.latest = self.now


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_timer_never_fires_early_and_time_never_runs_back(clock):
    metrics = run(Punctual, clock, {"max_steps": 100})[0].metrics
    assert metrics["late"]["count"] > 500
    assert 0 <= metrics["late"]["min"] <= metrics["late"]["max"] < 1e-8
    assert metrics["forward"]["min"] >= 0


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("share", [1 / 3, 2 / 3, 0.7, 1.0])
def test_waiting_again_for_the_rest_of_a_time_ends(clock, share):
    def on_start(self):
        rest = share * self.step_seconds - self.now
        self.after(rest, self.on_start if rest > 0 else lambda: self.record("done"))

    assert run(program(on_start=on_start), clock)[0].metrics["done"]["count"] == 2


def test_waits_that_add_up_to_a_step_end_in_that_step():
    def third(self, left=3):
        self.state["left"] = left
        if left:
            self.after(1 / 3, lambda: third(self, left - 1))

    assert [step.states[0]["left"] for step in run(program(on_start=third))[1]] == [1, 0, 0]


def test_only_a_delay_that_is_negative_by_rounding_counts_as_none():
    def waiting(seconds):
        return program(
            on_start=lambda self: self.after(seconds, lambda: self.record("t", self.now))
        )

    assert run(waiting(-3e-13))[0].metrics["t"]["max"] == 0
    with pytest.raises(swarm.RunError, match="after needs from 0"):
        run(waiting(-1e-6))


async def streams(self):
    yield self


@pytest.mark.parametrize("function", [awaits, yields, streams])
def test_a_generator_or_coroutine_as_an_action_or_a_subscriber_is_an_error(function):
    def subscribes(self):
        self.layer.subscribe(lambda: function(self))

    layer = protocols.use(program(on_step=lambda self: self.emit()))
    for kind in (
        program(on_start=lambda self: self.after(0.1, partial(function, self))),
        program(on_start=lambda self: self.after(0.1, lambda: function(self))),
        program(on_start=subscribes, layer=layer),
    ):
        with pytest.raises(swarm.RunError, match=f"{function.__name__} is a generator or a corou"):
            run(kind)


def test_a_program_among_joint_robots_hears_only_messages():
    listener = program(
        on_step=lambda self: self.broadcast({"kind": "mine"}),
        on_message=lambda self, sender, message: self.record(message["kind"]),
    )
    robots = [{"id": str(robot), "program": listener} for robot in range(4)]
    result, steps = play(SMALL, {"robots": robots, "max_steps": 2})
    assert list(result.metrics) == ["mine"]
    assert sum(steps[0].reports[r].heard for r in range(4)) > result.metrics["mine"]["count"]


@pytest.mark.parametrize("name", ["on_receive", "onMessage", "handle_packet", "on_timer", "setup"])
def test_a_handler_that_nothing_calls_gets_a_note(name):
    kind = program(**{name: lambda self, *_: None}, on_message=lambda self, sender, message: None)
    for owner in (kind, program(layer=protocols.use(kind))):
        assert [note for note in run(owner)[0].notes if f"Mine has {name}, which nothing" in note]


def test_a_handler_that_the_program_calls_gets_none():
    class Dispatcher(protocols.Program):
        def on_start(self):
            self.after(1, self.on_alarm)

        def on_message(self, sender, message):
            getattr(self, f"handle_kind_{message}")()

        def on_alarm(self): ...
        def handle_kind_ping(self): ...
        def on_listed(self): ...

        table = (on_listed,)

    assert run(Dispatcher)[0].notes == []


@pytest.mark.parametrize("kind", ["Flood", "Gossip", "Bundle", "MultipointRelays"])
def test_a_lockstep_protocol_in_a_program_is_an_error(kind):
    with pytest.raises(swarm.RunError, match=r"protocols\.use\(protocols\.Broadcast\)"):
        run(program(on_start=lambda self: getattr(protocols, kind)(self).originate(b"x")))


def test_use_outside_a_class_body_is_an_error():
    with pytest.raises(swarm.RunError, match="class body"):
        run(program(on_start=lambda self: protocols.use(Punctual).subscribe(print)))


@pytest.fixture
def small_limits(monkeypatch):
    """A hundredth of the fixed part, so that passing it takes no time."""
    for name in ("MAX_SENDS", "MAX_TIMERS", "MAX_BYTES"):
        monkeypatch.setattr(allowance, name, getattr(allowance, name) // 100)
    monkeypatch.setattr(limits, "MAX_COPIES", limits.MAX_COPIES // 100)


def crowd(size, values=(), **hooks):
    team = {"team.size": size, "protocol.program": program(**hooks), "max_steps": 3}
    return swarm.run({**CALM, **team, **dict(values)}, backend="local")


def hoard(self):
    return [self.after(1e6, print) for _ in range(100)]


def echo(self, *_):
    self.broadcast("hi")


@pytest.mark.parametrize(
    ("values", "hooks", "what"),
    [
        ({}, {"on_start": echo, "on_message": echo}, "sends|messages"),
        ({"team.spread": 1}, {"on_start": echo, "on_message": echo}, "messages .* copies"),
        ({"radio.jitter": 50}, {"on_start": echo, "on_message": echo}, "messages .* copies"),
        ({}, {"on_step": lambda self: self.broadcast(bytes(100_000))}, "sends .* bytes"),
        ({}, {"on_step": hoard}, "timers"),
    ],
)
def test_a_team_has_limits_beside_those_of_each_robot(small_limits, values, hooks, what):
    with pytest.raises(swarm.RunError, match=f"the team's ({what})"):
        crowd(100, values, **hooks)


def test_the_limits_grow_with_the_team_and_count_no_cancelled_timer(small_limits):
    def on_step(self):
        for _ in range(12):
            self.broadcast(0)
        for timer in hoard(self)[10:]:
            timer.cancel()

    assert crowd(500, {"max_steps": 1}, on_step=on_step).frames == 6000
