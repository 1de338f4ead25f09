"""One step's radio rounds. Those in which nothing arrives and no timer is due are skipped."""

from collections.abc import Mapping
from hashlib import sha256

from msgpack import Packer

from protocols.runtime.frames import Send
from protocols.runtime.reports import Reports
from swarm.world.digests import FrameSum, in_order
from swarm.world.host import Carrier, Errand, Host, Sensed
from swarm.world.limits import CopyLimit, most_copies
from swarm.world.message_log import MessageLog
from swarm.world.radio.coverage import Coverage
from swarm.world.radio.radio import Radio


class Rounds:
    def __init__(self, host: Host, radio: Radio, per_step: int) -> None:
        self._host = host
        self._carrier = host if isinstance(host, Carrier) else None
        self._radio = radio
        self._per_step = per_step
        self._pack = Packer().pack
        self._limit = CopyLimit(radio.rounds_on_the_way)
        self._sum = FrameSum() if radio.is_per_link else None
        self.played = 0
        self.digest = sha256()

    def play(self, step: int, sensed: Mapping[int, Sensed], log: MessageLog | None) -> Reports:
        if self._carrier and (coverage := self._radio.coverage()):
            reports = self._leave_to(self._carrier, coverage, step, sensed, log)
        else:
            reports = self._carry(step, sensed, log)
        if self._sum:
            self.digest.update(self._sum.take().to_bytes(32))
        return reports

    def _carry(self, step: int, sensed: Mapping[int, Sensed], log: MessageLog | None) -> Reports:
        host, radio, hearers = self._host, self._radio, self._radio.hearers
        now, end = step * self._per_step, (step + 1) * self._per_step
        mail = radio.collect(now)
        sends = host.begin(step, sensed, mail)
        while True:
            self.played += 1
            if sends:
                self._limit.add(now, sends, hearers)
                self._digest(now, sends)
                radio.transmit(sends)
            if log:
                log.add(mail, sends)
            now = radio.next_round(host.next_round())
            if now >= end:
                return host.end()
            mail = radio.collect(now)
            sends = host.round(now, mail)

    def _leave_to(
        self,
        carrier: Carrier,
        coverage: Coverage,
        step: int,
        sensed: Mapping[int, Sensed],
        log: MessageLog | None,
    ) -> Reports:
        radio, end = self._radio, (step + 1) * self._per_step
        due = {}
        while (number := radio.next_round(end)) < end:
            due[number] = radio.collect(number)
        most = most_copies(len(sensed), len(coverage.table.senders))
        errand = Errand(step, coverage.rules, most, self._sum is not None, log.most if log else 0)
        # A round counts even if faults have stopped all that was to arrive in it, and the first
        # even if no robot is on.
        played = {step * self._per_step, *due}
        mail = [delivery for deliveries in due.values() for delivery in deliveries]
        for number, copies, sends in carrier.carry(errand, coverage.table, sensed, mail):
            played.add(number)
            self._limit.count(number, copies, most)
            if sends:
                self._digest(number, sends)
        self.played += len(played)
        parts = carrier.receipts()
        radio.settle([part.account for part in parts])
        for part in parts:
            if self._sum:
                self._sum.total += part.frame_sum
            if log and part.log:
                log.merge(part.log)
        return Reports.joined([part.reports for part in parts])

    def _digest(self, now: int, sends: list[Send]) -> None:
        if self._sum:
            self._sum.add(sends)
        else:
            self.digest.update(self._pack(in_order(now, sends)))
