"""The channel's events, in a heap by time, kind and robot. Compiled.

An event that has lost its purpose stays in the heap, and is known by its time when it comes up.
"""

from swarm.world.radio.wifi.compiling import compiled
from swarm.world.radio.wifi.tables import Channel, Event, Table

ROBOT_MASK = (1 << 32) - 1

# At one instant, they happen in this order. A key is one of them plus the robot.
FRAME_ENDS, ACK_DUE, BACKOFF_ENDS, HANDED_OVER, PREAMBLE_HEARD, ACK_OVERDUE = (
    kind << 32 for kind in range(6)
)


@compiled
def push(channel: Channel, events: Table[Event], time: int, key: int) -> None:
    at = channel.events
    channel.events += 1
    while at:
        parent = events[(at - 1) >> 1]
        if not _precedes(time, key, parent.time, parent.key):
            break
        events[at].time, events[at].key = parent.time, parent.key
        at = (at - 1) >> 1
    events[at].time, events[at].key = time, key


@compiled
def pop(channel: Channel, events: Table[Event]) -> None:
    channel.events -= 1
    size, at = channel.events, 0
    time, key = events[size].time, events[size].key
    while 2 * at + 1 < size:
        below = 2 * at + 1
        left, right = events[below], events[below + 1]
        below += (below + 1 < size) & _precedes(right.time, right.key, left.time, left.key)
        child = events[below]
        if not _precedes(child.time, child.key, time, key):
            break
        events[at].time, events[at].key = child.time, child.key
        at = below
    events[at].time, events[at].key = time, key


@compiled
def _precedes(time: int, key: int, other_time: int, other_key: int) -> bool:
    return (time < other_time) | ((time == other_time) & (key < other_key))
