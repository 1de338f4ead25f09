"""Peers on a fixed graph, with no radio model and nothing from `swarm`."""

import struct
from collections import defaultdict
from random import Random

from protocols import Flood, JointPlan, Node, Replicated, decode
from protocols.lockstep.cycle import Cycle
from protocols.lockstep.node import Timing


def place(robot):
    return struct.pack("<2d", robot, 0)


class Drift:
    """Plans a shift by `offset`, which stands for whatever a robot remembers."""

    note, note_bytes = b"", 0

    def __init__(self):
        self.offset = 1.0

    def observe(self, heard, step):
        pass

    def lose(self, position):
        self.lost = position.tolist()

    def plan(self, view):
        return JointPlan(view.ids, (view.positions + self.offset).tobytes(), False)

    def forget(self):
        self.offset = 1.0


class Network:
    def __init__(self, graph, dissemination=Flood, planning=Replicated, retries=0, **settings):
        self.graph, self.capacity = graph, len(graph)
        self.classes, self.settings = (dissemination, planning), settings
        self.timing = Timing.fit(
            phases=planning.phases + 1,
            hop=1,
            flood=len(graph) + 3,
            retries=retries,
            cap=None,
            stretch=True,
        )
        self.peers, self.planners, self.steps = {}, {}, 0
        for robot in sorted(graph):
            self.boot(robot)

    def boot(self, robot):
        node = Node(robot, self.capacity, 2, self.timing, Random(robot), **self.settings)
        self.planners[robot] = Drift()
        self.peers[robot] = Cycle(node, self.planners[robot], *self.classes)

    def step(self, lost=lambda sender, receiver, message: False, forged=None):
        """`forged` maps a round of this step to (receiver, frame). Returns the decisions."""
        start = self.steps * self.timing.step
        self.sent, self.first_heard = [], {}
        for robot, peer in self.peers.items():
            peer.begin_step(self.steps, place(robot))
        inboxes = defaultdict(list)
        for tick in range(self.timing.step):
            arriving, inboxes = inboxes, defaultdict(list)
            if forged and tick in forged:
                arriving[forged[tick][0]].append((0, [forged[tick][1]]))
            for sender in sorted(self.peers):
                if not self.peers[sender].awake:
                    continue
                frames, _ = self.peers[sender].network.round(start + tick, arriving[sender])
                messages = [decode(frame) for frame in frames]
                self.sent += messages
                for receiver in self.graph[sender]:
                    kept = []
                    for frame, message in zip(frames, messages, strict=True):
                        if not lost(sender, receiver, message):
                            kept.append(frame)
                            key = (receiver, message.kind, message.origin)
                            self.first_heard.setdefault(key, tick + 1)
                    inboxes[receiver].append((sender, kept))
        self.steps += 1
        return {robot: peer.end_step() for robot, peer in self.peers.items()}
