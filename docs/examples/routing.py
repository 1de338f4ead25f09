"""Routing readings to a base station, down a gradient that the station renews each second."""

import protocols


class BaseStation(protocols.Program):
    def on_start(self):
        self.state["hops"] = 0
        self.announce()

    def announce(self):
        self.broadcast({"wave": self.now, "hops": 0})
        self.after(1, self.announce)

    def on_message(self, sender, message):
        if "made" in message:
            self.record("delay", self.now - message["made"])


class Sensor(protocols.Program):
    def on_start(self):
        self.wave, self.parent = -1, None
        self.after(1 + self.random.random(), self.measure)

    def measure(self):
        self.record("readings")
        self.forward({"made": self.now})
        self.after(1, self.measure)

    def forward(self, reading):
        if self.parent is not None:
            self.send(self.parent, reading)

    def on_message(self, sender, message):
        if "made" in message:
            self.forward(message)
        # A parent always has a newer wave or fewer hops than its child, so no loop can form.
        elif (message["wave"], -message["hops"] - 1) > (self.wave, -self.state.get("hops", 0)):
            self.wave, self.parent = message["wave"], sender
            self.state.update(hops=message["hops"] + 1, parent=sender)
            self.after(0.02 * self.random.random(), self.announce)

    def announce(self):
        self.broadcast({"wave": self.wave, "hops": self.state["hops"]})


class Delivery:
    """Readings that reached the station, as a share of those made."""

    def __init__(self):
        self.counts = {"readings": 0, "delay": 0}

    def __call__(self, step):
        for name in self.counts.keys() & step.metrics.keys():
            self.counts[name] += step.metrics[name]["count"]

    def finish(self):
        made, arrived = self.counts["readings"], self.counts["delay"]
        return {"delivery ratio": arrived / made if made else None}


def nine_in_ten(result):
    return result.metrics.get("delivery ratio", {}).get("mean", 0) >= 0.9
