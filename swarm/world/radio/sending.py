"""What befalls a frame on the ideal channel before anything is left to chance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from protocols.runtime.frames import Damaged, Delivery, Send
from swarm.world.radio.packets import Fate
from swarm.world.radio.traffic import Traffic


def admit(
    sends: list[Send], largest: int | None, budget: int | None, refused: list[Fate]
) -> list[Send]:
    """The frames that the transmitters accept in one round. The others join `refused`."""
    if not (largest or budget):
        return sends
    spent: defaultdict[int, int] = defaultdict(int)
    admitted: list[Send] = []
    for sender, frames, tick, to in sends:
        kept = []
        for frame in frames:
            if largest and len(frame) > largest:
                refused.append(("oversize", tick, sender, to, [frame]))
            elif budget and spent[sender] + len(frame) > budget:
                refused.append(("budget", tick, sender, to, [frame]))
            else:
                kept.append(frame)
                spent[sender] += len(frame)
        if kept:
            admitted.append((sender, kept, tick, to))
    return admitted


def reached(
    send: Send, hearers: Sequence[int], silenced: Mapping[int, str], lost: list[Fate]
) -> Sequence[int]:
    """Those of the sender's hearers whom it is for. Whom else it was for joins `lost`."""
    sender, frames, tick, to = send
    if to is None:
        lost += [(cause, tick, sender, robot, frames) for robot, cause in silenced.items()]
        return hearers
    if to in hearers:
        return [to]
    lost.append((silenced.get(to, "unreachable"), tick, sender, to, frames))
    return []


def count_lost(traffic: Traffic, lost: list[Fate]) -> None:
    by_cause: defaultdict[str, list[bytes]] = defaultdict(list)
    for cause, _, _, _, frames in lost:
        by_cause[cause] += frames
    for cause, frames in by_cause.items():
        traffic.dropped[cause].count(frames)


def time_and_sender(delivery: Delivery) -> tuple[int, int]:
    """An order of arrival that does not depend on who carried the frames."""
    sender, _, tick = delivery[0]
    return tick, sender


def flipped(frame: bytes, bit: int) -> Damaged:
    damaged = bytearray(frame)
    damaged[bit // 8] ^= 1 << bit % 8
    return Damaged(damaged)
