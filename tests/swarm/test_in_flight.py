"""Faults that strike while a delayed frame travels on the ideal channel."""

from random import Random

import pytest

from protocols import Program
from tests.swarm.scenes import play, ring


class Late(Program):
    """Robot 1 sends to robot 0 at 0.9 s."""

    def on_start(self):
        if self.id == 1 and not self.now:
            self.after(0.9, lambda: self.send(0, "x"))

    def on_message(self, sender, message):
        self.record("heard")


def frames(tally):
    return sum(kind["frames"] for kind in tally.values())


def fates(result):
    dropped = {cause: frames(tally) for cause, tally in result.traffic["dropped"].items()}
    delivered = frames(result.traffic["delivered"])
    return dropped | ({"delivered": delivered} if delivered else {})


@pytest.mark.parametrize(
    ("fault", "delay", "fate"),
    [
        ({"crash": "0"}, 500, "crash"),
        ({"crash": "0"}, 99, "crash"),  # Due at the very start of the step.
        ({"crash": "0"}, 98, "delivered"),
        ({"restart": "0"}, 500, "crash"),
        ({"crash": "0", "duration": 1}, 1500, "crash"),
        ({"deaf": "0"}, 500, "deaf"),
        ({"deaf": "0"}, 1500, "deaf"),
        ({"deaf": "0", "duration": 1}, 1500, "delivered"),  # It hears again by then.
        ({"jam": {"centre": "0", "radius": 0.1}}, 500, "jam"),
        ({"partition": ["0", "7"]}, 500, "partition"),
        ({"partition": ["1", "2"]}, 500, "partition"),
        ({"partition": ["0", "1"]}, 500, "delivered"),
        ({"mute": "0"}, 500, "delivered"),
        # What has left its sender no longer needs it.
        ({"crash": "1"}, 500, "delivered"),
        ({"mute": "1"}, 500, "delivered"),
        ({"jam": {"centre": "1", "radius": 0.1}}, 500, "delivered"),
        ({"mute": "5"}, 2500, "unfinished"),
    ],
)
def test_a_copy_on_its_way_meets_the_faults_at_its_receiver(fault, delay, fate):
    values = {"protocol.program": Late, "radio.delay": delay, "faults": [{"step": 1, **fault}]}
    result, _ = play(ring(max_steps=3), values)
    assert fates(result) == {fate: 1}
    assert ("heard" in result.metrics) == (fate == "delivered")


class Chatter(Program):
    def on_step(self):
        self.after(self.random.random(), lambda: self.broadcast(self.random.randbytes(3)))
        self.after(self.random.random(), lambda: self.send((self.id + 1) % self.team_size, 0))


@pytest.mark.parametrize("seed", range(12))
def test_what_counts_as_delivered_is_what_robots_heard(seed):
    random = Random(seed)
    faults = [
        {"step": random.randrange(1, 8), verb: "random", "duration": random.randint(1, 2)}
        for verb in ("crash", "deaf", "mute", "partition", "crash")
    ]
    radio = {"delay": 2, "jitter": 4, "rounds_per_step": 5, "corruption": 0.2, "duplication": 0.1}
    values = {"protocol.program": ("joint", Chatter)[seed % 2], "seed": seed}
    result, steps = play(ring(max_steps=8, faults=faults, radio=radio), values)
    reports = [report for step in steps for report in step.reports.values()]
    assert frames(result.traffic["delivered"]) == sum(report.heard for report in reports)
    assert frames(result.traffic["corrupted"]) == result.rejected_frames
    tallies = [result.traffic["delivered"], *result.traffic["dropped"].values()]
    assert all(kind["frames"] > 0 < kind["bytes"] for tally in tallies for kind in tally.values())
