"""One step's radio rounds. Those in which nothing arrives and no timer is due are skipped."""

from collections.abc import Mapping
from hashlib import sha256

from msgpack import Packer

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Send
from protocols.runtime.reports import Reports
from swarm.world.host import Host, Sensed
from swarm.world.limits import CopyLimit
from swarm.world.message_log import MessageLog
from swarm.world.radio.radio import Radio

_COUNTED_TOGETHER = 1000


class Rounds:
    def __init__(self, host: Host, radio: Radio, per_step: int) -> None:
        self._host = host
        self._radio = radio
        self._per_step = per_step
        self._pack = Packer().pack
        self._limit = CopyLimit(radio.rounds_on_the_way)
        self.played = 0
        self.digest = sha256()

    def play(self, step: int, sensed: Mapping[int, Sensed], log: MessageLog | None) -> Reports:
        host, radio = self._host, self._radio
        now, end = step * self._per_step, (step + 1) * self._per_step
        mail = radio.collect(now)
        sends = host.begin(step, sensed, mail, radio.coverage())
        carried: list[Send] = []
        # The logs read the radio's own deliveries, so with one it goes on making them.
        is_carried = host.carries and not (log or radio.packets)
        carried_before = end - radio.rounds_on_the_way if is_carried else now
        while True:
            self.played += 1
            if sends:
                self._limit.add(now, sends, radio.links.hearers)
                self.digest.update(self._pack((now, _digested(now, sends))))
                if now < carried_before:
                    carried += sends
                else:
                    radio.transmit(sends)
            if log:
                log.add(mail, sends)
            now = radio.next_round(host.next_round())
            if carried and (len(carried) >= _COUNTED_TOGETHER or now >= carried_before):
                radio.count(carried)
                carried.clear()
            if now >= end:
                return host.end()
            mail = radio.collect(now)
            sends = host.round(now, mail)


def _digested(now: int, sends: list[Send]) -> object:
    """Times and addressees count only where there are any, as released digests require."""
    start = now * TICKS_PER_ROUND
    if sends[0][2] == start:
        plain = {who: frames for who, frames, tick, to in sends if tick == start and to is None}
        if len(plain) == len(sends):
            return plain
    return [(sender, frames, tick - start, to) for sender, frames, tick, to in sends]
