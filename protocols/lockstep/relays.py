"""Multipoint relays, after OLSR (RFC 3626, sections 3.4 and 8.3).

Robots move, so each cycle opens with three hellos: "I am here", "I hear these", and "these are my
relays". A robot then repeats a message only if its first copy came from a robot that chose it.
"""

from protocols.lockstep.dissemination import Flood
from protocols.lockstep.wire import Kind, Message, mask_of, pack_mask, unpack_mask

_HERE, _NEIGHBOURS, _RELAYS = range(3)
HELLO_HOPS = 3


def choose_relays(own_id: int, neighbours: dict[int, int]) -> list[int]:
    """Neighbours that together reach everyone two hops away, given each one's neighbour mask."""
    near = mask_of(neighbours) | 1 << own_id
    reach = {robot: mask & ~near for robot, mask in sorted(neighbours.items())}
    uncovered = reached_twice = 0
    for mask in reach.values():
        reached_twice |= uncovered & mask
        uncovered |= mask
    relays = [robot for robot, mask in reach.items() if mask & ~reached_twice]
    for robot in relays:
        uncovered &= ~reach[robot]
    while uncovered:
        best = max(reach, key=lambda r: ((reach[r] & uncovered).bit_count(), reach[r].bit_count()))
        relays.append(best)
        uncovered &= ~reach[best]
    return relays


class MultipointRelays(Flood):
    """A `Flood` in which only some neighbours repeat a message, as in OLSR.

    Each robot chooses neighbours that together reach all robots two hops away.

    >>> import swarm
    >>> def frames(dissemination):
    ...     scenario = {"protocol.dissemination": dissemination, "max_steps": 3}
    ...     return swarm.run(scenario, backend="local").frames
    >>> frames(MultipointRelays) < frames("flood")
    True
    """

    def start(self) -> None:
        hop = self.node.timing.hop + self.node.timing.spread
        if lag := self.node.timing.lag:
            # A neighbour may begin only on hearing this robot, and its rounds are not in line.
            hop += min(lag, hop) + 1
        self._heard: set[int] = set()
        self._neighbours: dict[int, int] = {}
        self._selectors: set[int] = set()
        self._ready_at = self.now + HELLO_HOPS * hop
        self._hello(_HERE, 0)
        self.after(hop, lambda: self._hello(_NEIGHBOURS, mask_of(self._heard)))
        self.after(2 * hop, self._announce_relays)

    def originate(self, frame: bytes) -> None:
        self.after(max(0, self._ready_at - self.now), lambda: self.send([frame]))

    def relay(self, sender: int, frames: list[bytes]) -> None:
        if sender in self._selectors:
            self.send(frames)

    def control(self, message: Message) -> bool:
        mask = unpack_mask(message.body[1:], self.node.capacity)
        if message.kind != Kind.HELLO or mask is None or not message.body:
            return False
        stage, names_me = message.body[0], mask >> self.node.id & 1
        self._heard.add(message.origin)
        if stage == _NEIGHBOURS and names_me:
            self._neighbours[message.origin] = mask
        elif stage == _RELAYS and names_me:
            self._selectors.add(message.origin)
        return stage <= _RELAYS

    def _announce_relays(self) -> None:
        self._hello(_RELAYS, mask_of(choose_relays(self.node.id, self._neighbours)))

    def _hello(self, stage: int, mask: int) -> None:
        self.tell_neighbours(Kind.HELLO, bytes([stage]) + pack_mask(mask))
