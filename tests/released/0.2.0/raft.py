"""Raft's leader election (Ongaro and Ousterhout, 2014), for robots that all hear each other."""

import protocols


class Raft(protocols.Program):
    def on_start(self):
        # The term and the vote cast in it. Raft needs them to outlive a restart.
        self.ballot = self.disk if self.options["vote_on_disk"] else {}
        self.ballot.setdefault("term", 0)
        self.timer = None
        self.follow()

    def follow(self):
        self.votes = set()
        self.state.update(term=self.ballot["term"], leading=False)
        self.set_timer(self.random.uniform(0.15, 0.3), self.stand)

    def stand(self):
        self.ballot.update(term=self.ballot["term"] + 1, vote=self.id)
        self.follow()
        self.votes = {self.id}
        self.broadcast(["request", self.ballot["term"]])

    def lead(self):
        self.state["leading"] = True
        self.broadcast(["heartbeat", self.ballot["term"]])
        self.set_timer(0.05, self.lead)

    def on_message(self, sender, message):
        kind, term = message
        if term > self.ballot["term"]:
            self.ballot.update(term=term, vote=None)
            self.follow()
        if term < self.ballot["term"]:
            return
        if kind == "heartbeat":
            self.follow()
        elif kind == "request" and self.ballot["vote"] in (None, sender):
            self.ballot["vote"] = sender
            self.send(sender, ["vote", term])
            self.follow()
        elif kind == "vote" and self.votes and not self.state["leading"]:
            self.votes.add(sender)
            if len(self.votes) > self.team_size / 2:
                self.record("elections")
                self.lead()

    def set_timer(self, seconds, action):
        if self.timer:
            self.timer.cancel()
        self.timer = self.after(seconds, action)


class ElectionSafety:
    def __init__(self):
        self.leader_of = {}

    def __call__(self, step):
        for robot, state in step.states.items():
            if state["leading"] and self.leader_of.setdefault(state["term"], robot) != robot:
                first = step.names[self.leader_of[state["term"]]]
                return f"two leaders in term {state['term']}: {first} and {step.names[robot]}"
        return None
