"""The Wi-Fi flood with next to no runtime, to show how fast a program in Python could be here.

It has the same program and the same compiled channel. It has no steps, checks, limits, counts or
digest, does not encode messages, and keeps one list of timers for each round of a millisecond.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import count
from operator import itemgetter
from typing import Any

from experiments.benchmarks.wifi_flood import Case, Flood
from swarm.scenario.preparation import prepare
from swarm.streams import stream
from swarm.world.radio.wifi.engine import Engine
from swarm.world.radio.wifi.tables import NONE

_ROUND = 1_000_000
"""In nanoseconds."""


def play_bare(case: Case, seed: int) -> int:
    """Returns how many copies were heard."""
    timers: defaultdict[int, list[tuple[float, Any, Callable[[], object]]]] = defaultdict(list)
    handed: list[int] = []
    serials, payload = count(), case.payload

    class Bare(Flood):
        def after(self, seconds: float, action: Callable[[], object]) -> Any:
            due = self.now + seconds
            timers[int(due * 1e3)].append((due, self, action))

        def broadcast(self, message: Any) -> None:
            air.messages[next(serials)] = message
            handed.extend((self.id, NONE, int(self.now * 1e9) + _ROUND, payload))

    setup = prepare(case.scenario(seed, None))
    robots = [Bare() for _ in setup.names]
    air: Any = _Deliveries(robots)
    engine = Engine(setup.scenario.radio, seed, False, air)
    engine.connect(range(len(robots)), setup.positions, [], None)
    for index, robot in enumerate(robots):
        robot.id, robot.now, robot.state = index, 0.0, {}
        robot.random, robot.options = stream(seed, index), setup.scenario.protocol.options
        robot.on_start()
    for number in count():
        engine.run((number + 1) * _ROUND)
        for due, robot, action in sorted(timers.pop(number, ()), key=itemgetter(0)):
            robot.now = due
            action()
        if handed:
            engine.hand_over(handed)
            handed.clear()
        if not (timers or air.messages):
            break
    return int(air.copies)


class _Deliveries:
    def __init__(self, robots: list[Any]) -> None:
        self._robots = robots
        self.messages: dict[int, bytes] = {}
        self.copies = 0

    def read(self, notes: list[list[int]], named: list[int]) -> None:
        robots, at = self._robots, 0
        for _, time, sender, serial, _, decoded, missed in notes:
            message, now = self.messages.pop(serial), time / 1e9
            for index in named[at : at + decoded]:
                robot = robots[index]
                robot.now = now
                robot.on_message(sender, message)
            at += decoded + missed
            self.copies += decoded
