"""The same flood on two other simulators. Each function returns what one flood cost."""

import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import fbr
from protocols.runtime.points import Points


class FloodCost(NamedTuple):
    seconds: float
    transmissions: float
    receptions: float


def simpy_flood(positions: Points, radius: float, floods: int) -> FloodCost:
    """A bare event loop: one event a broadcast, fixed neighbours, no radio model, no encoding."""
    import simpy

    count = len(positions)
    environment = simpy.Environment()
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for i, j in fbr.links(positions, radius).tolist():
        neighbours[i].append(j)
        neighbours[j].append(i)

    class Node:
        def __init__(self) -> None:
            self.in_range: list[Node] = []
            self.newest: dict[int, Sequence[Any]] = {}
            self.sent = self.heard = 0

        def announce(self, origin: int) -> Any:
            for flood in range(floods):
                self.newest[origin] = message = (origin, flood, *positions[origin].tolist())
                self.broadcast(message)
                yield environment.timeout(count + 1)

        def broadcast(self, message: Sequence[Any]) -> None:
            self.sent += 1
            environment.timeout(1, message).callbacks.append(self.deliver)

        def deliver(self, event: Any) -> None:
            message = event.value
            for node in self.in_range:
                node.hear(message)

        def hear(self, message: Sequence[Any]) -> None:
            self.heard += 1
            known = self.newest.get(message[0])
            if known is None or known[1] < message[1]:
                self.newest[message[0]] = message
                self.broadcast(message)

    nodes = [Node() for _ in range(count)]
    for origin, node in enumerate(nodes):
        node.in_range = [nodes[other] for other in neighbours[origin]]
        environment.process(node.announce(origin))
    started = time.perf_counter()
    environment.run()
    return _per_flood(time.perf_counter() - started, nodes, floods)


def gradysim_flood(positions: Points, radius: float, floods: int) -> FloodCost:
    from gradysim.protocol.interface import IProtocol
    from gradysim.protocol.messages.communication import BroadcastMessageCommand
    from gradysim.simulator.handler.communication import CommunicationHandler, CommunicationMedium
    from gradysim.simulator.handler.timer import TimerHandler
    from gradysim.simulator.simulation import SimulationBuilder, SimulationConfiguration

    points = positions.tolist()
    nodes: list[Any] = []

    class Node(IProtocol):  # type: ignore[misc]
        def initialize(self) -> None:
            nodes.append(self)
            self.newest: dict[int, tuple[int, float, float]] = {}
            self.flood = self.sent = self.heard = 0
            self.provider.schedule_timer("flood", 0)

        def handle_timer(self, timer: str) -> None:
            origin = self.provider.get_id()
            x, y = points[origin]
            self.newest[origin] = (self.flood, x, y)
            self.broadcast(f"{origin} {self.flood} {x} {y}")
            self.flood += 1
            if self.flood < floods:
                self.provider.schedule_timer("flood", self.flood * (len(points) + 1))

        def handle_packet(self, message: str) -> None:
            self.heard += 1
            origin, flood, x, y = message.split()
            known = self.newest.get(int(origin))
            if known is None or known[0] < int(flood):
                self.newest[int(origin)] = (int(flood), float(x), float(y))
                self.broadcast(message)

        def broadcast(self, message: str) -> None:
            self.sent += 1
            self.provider.send_communication_command(BroadcastMessageCommand(message))

        def handle_telemetry(self, telemetry: object) -> None:
            """Nobody moves."""

        def finish(self) -> None:
            """Nothing to release."""

    logging.disable(logging.WARNING)
    try:
        builder = SimulationBuilder(SimulationConfiguration(execution_logging=False))
        builder.add_handler(TimerHandler())
        medium = CommunicationMedium(transmission_range=radius, delay=1)
        builder.add_handler(CommunicationHandler(medium))
        for x, y in points:
            builder.add_node(Node, (x, y, 0.0))
        simulation = builder.build()
        started = time.perf_counter()
        simulation.start_simulation()
        return _per_flood(time.perf_counter() - started, nodes, floods)
    finally:
        logging.disable(logging.NOTSET)


def _per_flood(seconds: float, nodes: Sequence[Any], floods: int) -> FloodCost:
    sent, heard = sum(node.sent for node in nodes), sum(node.heard for node in nodes)
    return FloodCost(seconds / floods, sent / floods, heard / floods)
