"""Any packing gives what one process gives. test_ray_host.py plays tiles on real actors."""

from random import Random

import numpy as np
import pytest

import protocols
import swarm
from experiments.benchmarks.beacons import beacons
from experiments.benchmarks.in_turn import InTurn
from swarm.hosts import carrying, mesh, tile, tiled
from swarm.hosts.host import placement_notes
from swarm.hosts.packing import choose_packing, regions
from swarm.scenario.preparation import prepare
from swarm.world import limits
from tests.swarm.scenes import SMALL, ring

GB = 2**30


class Echo(protocols.Program):
    def on_message(self, sender, message):
        self.record("echo", message)

    def on_step(self):
        self.after(self.step_seconds * (1 - self.random.random() / 500), self.speak)

    def speak(self):
        self.broadcast(self.random.random())


class Wanderer(protocols.Program):
    """Flies across the team, and says things that depend on the order of all that it has heard."""

    echo = protocols.use(Echo)

    def on_start(self):
        self.disk["boots"] = self.disk.get("boots", 0) + 1
        self.story = self.disk["boots"]
        self.move_to([3 * self.random.random(), 3 * self.random.random()])

    def on_step(self):
        self.story += self.reading or 0
        self.state["story"] = self.story
        self.broadcast([2, self.story])
        doomed = self.after(self.random.random(), lambda: self.broadcast([0, 0]))
        self.after(self.random.random(), doomed.cancel)
        self.after(self.random.randrange(8) / 4000, lambda: self.broadcast([1, self.story]))

    def on_message(self, sender, message):
        hops, story = message
        self.story = (self.story * 31 + story + sender) % 1_000_003
        self.record("story", self.story / 7)
        if hops and self.story % 5 == 0:
            to = (self.id + 1 + self.story % (self.team_size - 1)) % self.team_size
            self.send(self.random.choice([sender, to]), [hops - 1, self.story])


class Field(swarm.Environment):
    def sense(self, robot, position, now):
        return int(100 * position[0] + now)


WALLED = {
    "world.walls": [[[1.4, 0.9], [1.6, 0.9], [1.6, 2.1], [1.4, 2.1]]],
    "world.environment": Field,
}


def wanderers(seed, **values):
    random = Random(seed)
    faults = [
        {"step": random.randrange(1, 5), verb: "random", "duration": random.randrange(1, 3)}
        for verb in ("crash", "crash", "mute", "deaf", "partition")
    ]
    faults += [{"step": 3, "restart": "4"}, {"step": 2, "crash": "random"}]
    return {
        "seed": seed,
        "protocol.program": Wanderer,
        "team": {"size": 18, "spread": 3.0, "speed": 0.6, "stop_at": 0},
        "radio.radius": 1.3,
        "repair.on_split": "rejoin",
        "failures.probability": 0.0,
        "faults": faults,
        "max_steps": 6,
        **values,
    }


def everything(episode, messages_kept=5):
    episode.messages_kept = messages_kept
    with episode:
        steps = [
            (
                [
                    (robot, report._replace(metrics=report.metrics and report.metrics.to_dict()))
                    for robot, report in step.reports.items()
                    if not report.decision
                ],
                step.states,
                step.sent,
                step.metrics,
                step.messages and (step.messages.sent, step.messages.heard),
            )
            for step in episode
        ]
        return steps, {**episode.result().to_dict(), "seconds": 0}


PER_LINK = {"radio.streams": "per-link"}
ROUGH = PER_LINK | {
    "radio.loss": 0.1,
    "radio.edge_loss": 0.2,
    "radio.burst": {"enter": 0.1, "leave": 0.3, "loss": 0.8},
    "radio.jitter": 3,
    "radio.duplication": 0.1,
    "radio.corruption": 0.1,
    "radio.bytes_per_round": 24,
}


def fading(sender, receiver, here, there, now):
    return max(0, 1 - np.abs(here - there).sum() / (2 + sender % 3))


CASES = {
    "plain": {},
    "late": {"radio.delay": 3},
    "later than a step": {"radio.delay": 1400},
    "one round a step": {"radio.rounds_per_step": 1},
    "lossy": {"radio.loss": 0.2},
    "disturbed": {"radio.jitter": 3, "radio.duplication": 0.1, "radio.corruption": 0.1},
    "walls and readings": WALLED,
    "lossy walls": WALLED | {"radio.wall_loss_db": 3, "radio.edge_loss": 0.3},
    "limited": {"radio.bytes_per_round": 12},
    "wifi": {"radio.channel": "wifi", "max_steps": 4},
    "vehicles": WALLED
    | {
        "vehicle": {"model": "multirotor", "max_acceleration": 0.5, "tracking_error": 0.02},
        "robots": [{"id": 2, "vehicle": {"preset": "turtlebot3"}}],
        "team.position_bias": {"most": 0.03},
        "team.position_noise": 0.01,
        "clocks": {"offset": 2.0, "drift": 0.01},
    },
}
CASES |= {
    "per link, with vehicles": CASES["vehicles"] | CASES["lossy walls"] | PER_LINK,
    "per link, rough and late": ROUGH | {"radio.rounds_per_step": 25, "radio.jitter": 40},
    "per link, measured": PER_LINK | {"radio.links": fading, "radio.rounds_per_step": 25},
}


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=list(CASES))
def test_packings_agree_in_every_report_message_and_count(seed, case):
    scenario = wanderers(seed, **CASES[case])
    alone = everything(swarm.Episode(scenario, backend="local"))
    assert alone[1]["failures"] and alone[1]["metrics"]["story"]["count"] > 100
    for size in (1, 7):
        assert everything(InTurn(scenario, size).episode) == alone
    # Without a log of messages, the coordinator only counts the frames that tiles carry.
    unlogged, result = everything(InTurn(scenario, 5).episode, messages_kept=0)
    assert result == alone[1]
    assert [step[:-1] for step in unlogged] == [step[:-1] for step in alone[0]]


@pytest.fixture
def eager_stretches(monkeypatch):
    monkeypatch.setattr(tiled, "LARGE_TILE", 1)
    monkeypatch.setattr(carrying, "SHORTEST_STRETCH", 1)


class Loner(Wanderer):
    """It has no layer, and spoils each message, as its own copy allows."""

    echo = None

    def on_message(self, sender, message):
        super().on_message(sender, message)
        message.clear()
        if self.story % 3 == 0:
            self.after(self.story % 4 / 100, lambda: self.record("story", self.now + self.story))


BUSY = {"radio.rounds_per_step": 25}
LOSSY = PER_LINK | {"radio.loss": 0.3}


@pytest.mark.parametrize("program", [Wanderer, Loner])
@pytest.mark.parametrize(
    ("seed", "values"),
    list(enumerate([{}, {"radio.delay": 6}, WALLED, LOSSY, ROUGH | {"radio.delay": 3}])),
)
def test_packings_agree_when_tiles_trade_directly(eager_stretches, program, seed, values):
    scenario = wanderers(seed, **BUSY, **values, **{"protocol.program": program})
    alone = everything(swarm.Episode(scenario, backend="local"))
    for size in (1 + seed, 17):
        tiles = InTurn(scenario, size)
        assert everything(tiles.episode) == alone
        assert tiles.asked["stretch"] > 5
    assert everything(InTurn(scenario, 6).episode, messages_kept=0)[1] == alone[1]


@pytest.mark.parametrize("kept", [0, 5])
def test_tiles_lose_the_same_frames_of_a_bundle_as_one_radio(eager_stretches, kept):
    scenario = ring(faults=[{"step": 3, "crash": "2", "duration": 2}], max_steps=8) | LOSSY
    tiles = InTurn(scenario, 3)
    alone = everything(swarm.Episode(scenario, backend="local"), kept)
    assert everything(tiles.episode, kept) == alone
    assert alone[1]["traffic"]["dropped"]["loss"] and not tiles.asked["round"]


def test_the_coordinator_sees_no_frame_of_busy_tiles(eager_stretches):
    class Wordy(protocols.Program):
        def on_step(self):
            self.after(0.5, lambda: self.broadcast(self.random.randbytes(10_000)))
            for moment in range(25):
                self.after(moment / 25, lambda: None)

    scenario = wanderers(0, **BUSY | LOSSY, **{"protocol.program": Wordy})
    tiles = InTurn(scenario, 6)
    assert everything(tiles.episode, messages_kept=0)[1]["bytes"] > 800_000
    assert tiles.coordinator.sent_bytes + tiles.coordinator.received_bytes < 80_000


@pytest.mark.parametrize("stretches", [False, True])
def test_tiles_meet_once_in_a_hop(monkeypatch, stretches):
    monkeypatch.setattr(tiled, "LARGE_TILE", 1 if stretches else 1000)
    letters = []
    for delay in (0, 9):
        values = {"radio.rounds_per_step": 200, "radio.delay": delay, "max_steps": 1}
        tiles = InTurn(beacons(600) | LOSSY | values, 300)
        everything(tiles.episode, messages_kept=0)
        letters.append(tiles.cores[0].sent_messages)
    assert letters[0] > 150 and letters[1] < 30


@pytest.mark.parametrize("case", ["plain", "one round a step", "disturbed", "wifi"])
def test_delivering_by_time_and_robot_by_robot_come_to_the_same(case, monkeypatch):
    loners = [{"id": str(robot), "program": Loner} for robot in range(0, 18, 2)]
    scenario = wanderers(3, **BUSY | CASES[case], robots=loners)
    by_time = everything(swarm.Episode(scenario, backend="local"))
    monkeypatch.setattr(tile, "_CROWDED", 0)
    assert everything(swarm.Episode(scenario, backend="local")) == by_time


@pytest.mark.parametrize("values", [{}, LOSSY])
def test_tiles_with_too_many_neighbours_use_the_coordinator(eager_stretches, monkeypatch, values):
    monkeypatch.setattr(mesh, "MOST_NEIGHBOURS", 1)
    scenario = wanderers(0, **BUSY, **values)
    tiles = InTurn(scenario, 2)
    assert everything(tiles.episode) == everything(swarm.Episode(scenario, backend="local"))
    assert not tiles.asked["stretch"]


def test_a_busy_large_team_leaves_the_coordinator_out_of_most_rounds():
    scenario = beacons(3000) | {"radio.rounds_per_step": 300, "max_steps": 1}
    tiles = InTurn(scenario, 750)
    result = everything(tiles.episode, messages_kept=0)[1]
    assert result == everything(swarm.Episode(scenario, backend="local"))[1]
    assert sum(tiles.asked.values()) / 4 < result["rounds"] / 10


def test_heavy_traffic_is_not_held_for_a_stretch(eager_stretches, monkeypatch):
    monkeypatch.setattr(carrying, "STRETCH_BYTES", 1)
    tiles = InTurn(wanderers(0, **BUSY), 9)
    assert everything(tiles.episode)[1]["frames"] and not tiles.asked["stretch"]


def error_of(episode):
    with pytest.raises(swarm.RunError) as raised:
        everything(episode)
    return str(raised.value)


@pytest.mark.parametrize("seed", range(8))
def test_every_packing_raises_the_same_error(eager_stretches, seed):
    class Brittle(Loner):
        def on_message(self, sender, message):
            super().on_message(sender, message)
            if self.now > 0.4 and self.story % 3 == 0:
                raise LookupError(self.now)

    scenario = wanderers(seed, **BUSY, **{"protocol.program": Brittle})
    scenario |= [{}, {"radio.loss": 0.25}, LOSSY, ROUGH | {"radio.delay": 2}][seed % 4]
    alone = error_of(swarm.Episode(scenario, backend="local"))
    assert "LookupError" in alone
    assert {error_of(InTurn(scenario, size).episode) for size in (1, 4, 9)} == {alone}


@pytest.mark.parametrize("values", [{}, LOSSY])
def test_a_storm_is_stopped_in_the_middle_of_a_stretch(eager_stretches, monkeypatch, values):
    class Storm(protocols.Program):
        def on_step(self):
            self.after(0.01, self.on_step)
            if self.now > 0.33:
                self.broadcast(0)

        def on_message(self, sender, message):
            self.broadcast(0)

    monkeypatch.setattr(limits, "MAX_COPIES", 1000)
    scenario = wanderers(0, **{"protocol.program": Storm, "radio.rounds_per_step": 100} | values)
    alone = error_of(swarm.Episode(scenario, backend="local"))
    assert "copies on their way" in alone
    assert error_of(InTurn(scenario, 6).episode) == alone


@pytest.mark.parametrize(("values", "packets"), [({}, True), (ROUGH, True), (ROUGH, False)])
def test_tiles_write_the_same_trace_and_packet_log(tmp_path, values, packets):
    scenario = wanderers(0, **{"radio.delay": 300, "max_steps": 4} | values)
    everything(swarm.Episode(scenario, backend="local", out=tmp_path / "a", packets=packets))
    everything(InTurn(scenario, 5, out=tmp_path / "b", packets=packets).episode)
    for name in ("trace.jsonl", "packets.csv")[: 1 + packets]:
        # A trace ends with the result, which holds the time taken.
        alone, tiled = ((tmp_path / run / name).read_text().splitlines()[:-1] for run in "ab")
        assert alone == tiled and len(alone) > 4


@pytest.mark.parametrize("program", ["joint", "local"])
def test_packings_agree_on_a_repair(program):
    faults = [{"step": 12, "crash": "2", "duration": 8}]
    scenario = ring(faults=faults, max_steps=25) | {"protocol.program": program}
    alone = everything(swarm.Episode(scenario, backend="local"))
    assert alone[1]["repairs"]
    assert everything(InTurn(scenario, 3).episode) == alone


def test_only_frames_that_cross_an_edge_are_passed_to_a_tile():
    class Wordy(protocols.Program):
        def on_step(self):
            self.broadcast(bytes(10_000))

    line = [[x, 0] for x in Random(0).sample(range(40), 40)]
    scenario = {"protocol.program": Wordy, "team.positions": line, "radio.radius": 1.0}
    tiles = InTurn(scenario | {"max_steps": 1, "failures.probability": 0.0}, 10)
    assert everything(tiles.episode)[1]["traffic"]["delivered"]["message"]["frames"] == 2 * 39
    assert tiles.coordinator.sent_bytes // 10_000 == 2 * 3


@pytest.mark.parametrize("values", [{}, LOSSY, {"radio.loss": 0.3}])
def test_the_first_robots_error_is_raised_and_the_episode_goes_no_further(eager_stretches, values):
    class Fragile(protocols.Program):
        def on_step(self):
            assert self.id < 3

    with InTurn(SMALL | values | {"protocol.program": Fragile}, 2).episode as episode:
        with pytest.raises(swarm.RunError, match="robot 3 raised"):
            next(episode)
        with pytest.raises(swarm.RunError, match="cannot go on"):
            next(episode)


@pytest.mark.parametrize(
    ("count", "size", "axes"), [(100, 7, 2), (64, 16, 3), (5, 9, 2), (9, 1, 2)]
)
def test_regions_hold_that_many_robots_each_and_do_not_overlap(count, size, axes):
    points = np.random.default_rng(count).random((count, axes))
    tiles = regions(points, size)
    assert sorted(robot for region in tiles for robot in region) == list(range(count))
    assert sum(len(region) != size for region in tiles) == (count % size > 0)
    for region in tiles:
        inside = (points >= points[region].min(0)) & (points <= points[region].max(0))
        assert np.flatnonzero(inside.all(1)).tolist() == region


def test_by_default_a_small_team_has_an_actor_for_each_robot_and_a_large_one_for_each_core():
    small, large = prepare({}), prepare(beacons(1000))
    assert choose_packing(small, None, cpus=2, free=8 * GB) == 1
    assert choose_packing(small, None, cpus=2, free=GB) == 16
    assert choose_packing(large, None, cpus=2, free=8 * GB) == 500
    assert choose_packing(large, None, cpus=64, free=8 * GB) == 250
    assert choose_packing(large, 20, cpus=2, free=8 * GB) == 20


def test_a_large_run_on_ray_points_to_streams_for_each_link_unless_the_user_has_chosen():
    large = prepare(beacons(5000))
    assert 'radio.streams = "per-link"' in placement_notes(large, "ray")[0]
    chosen = prepare(beacons(5000) | {"radio.streams": "shared"})
    for setup, backend in ((large, "local"), (chosen, "ray"), (prepare({}), "ray")):
        assert not placement_notes(setup, backend)


def test_too_many_actors_are_refused_with_a_number_that_fits():
    joint = prepare({"team.size": 1024})
    with pytest.raises(swarm.ScenarioError, match="--robots-per-actor 64"):
        choose_packing(joint, 1, cpus=2, free=8 * GB)
    assert choose_packing(joint, 64, cpus=2, free=8 * GB) == 64
    assert choose_packing(prepare(beacons(5000)), 2500, cpus=2, free=GB) == 2500
    with pytest.raises(swarm.ScenarioError, match="no --robots-per-actor makes this team fit"):
        choose_packing(joint, None, cpus=2, free=GB / 2)
