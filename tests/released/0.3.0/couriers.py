"""Delay-tolerant delivery: robots carry letters until they meet the addressee."""

import protocols


class Courier(protocols.Program):
    """With `epidemic`, every robot copies every letter. Otherwise only the addressee does."""

    def on_start(self):
        to = (self.id + self.team_size // 2) % self.team_size
        self.letters = {self.id: [to, self.now]}

    def on_step(self):
        self.broadcast(["have", sorted(self.letters)])

    def on_message(self, sender, message):
        kind, body = message
        if kind == "have":
            wanted = {
                author: letter
                for author, letter in self.letters.items()
                if author not in body and (self.options["epidemic"] or letter[0] == sender)
            }
            if wanted:
                self.send(sender, ["letters", wanted])
            return
        for author, (to, written) in body.items():
            if author not in self.letters and to == self.id:
                self.record("delay", self.now - written)
            self.letters[author] = [to, written]
        self.state["letters"] = len(self.letters)


class Delivered:
    """An observer: the share of the letters that arrived."""

    def __init__(self):
        self.letters = self.arrived = 0

    def __call__(self, step):
        self.letters = len(step.names)
        self.arrived += step.metrics.get("delay", {}).get("count", 0)

    def finish(self):
        return {"delivered": self.arrived / self.letters}


def most_arrived(result):
    return result.metrics["delivered"]["mean"] > 0.5
