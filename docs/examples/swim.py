"""SWIM's failure detector (Das, Gupta and Motivala, 2002), for robots that all hear each other."""

import protocols

ALIVE, SUSPECT, DEAD = range(3)


class Swim(protocols.Program):
    def on_start(self):
        self.disk["incarnation"] = self.disk.get("incarnation", -1) + 1
        self.members = dict.fromkeys(range(self.team_size), (0, ALIVE))
        self.members[self.id] = (self.disk["incarnation"], ALIVE)
        self.state.update(suspect=[], dead=[])
        self.after(self.random.random(), self.probe)

    def probe(self):
        """Once a second: ping one member, then ask three others to try, then suspect it."""
        self.after(1, self.probe)
        others = [r for r, (_, status) in self.members.items() if r != self.id and status != DEAD]
        if others:
            target, *helpers = self.random.sample(others, min(4, len(others)))
            self.pass_on("ping", [self.id, target], 1)
            routes = [[self.id, helper, target] for helper in helpers]
            self.target, incarnation = target, self.members[target][0]
            self.timers = [self.after(0.2, lambda r=r: self.pass_on("ping", r, 1)) for r in routes]
            self.timers.append(self.after(0.9, lambda: self.learn(target, (incarnation, SUSPECT))))

    def pass_on(self, kind, route, hop):
        news = {robot: entry for robot, entry in self.members.items() if entry != (0, ALIVE)}
        self.send(route[hop], [kind, route, hop, news])

    def on_message(self, sender, message):
        kind, route, hop, news = message
        for robot, entry in news.items():
            self.learn(robot, tuple(entry))
        if hop + 1 < len(route):
            self.pass_on(kind, route, hop + 1)
        elif kind == "ping":
            self.pass_on("ack", route[::-1], 1)
        elif route[0] == self.target:
            for timer in self.timers:
                timer.cancel()

    def learn(self, robot, entry):
        """A later incarnation wins, and within one the worse news."""
        if entry <= self.members[robot]:
            return
        if robot == self.id:
            self.disk["incarnation"] = entry[0] + 1
            entry = (entry[0] + 1, ALIVE)
        elif entry[1] == SUSPECT:
            self.after(4, lambda: self.learn(robot, (entry[0], DEAD)))
        self.members[robot] = entry
        for name, status in (("suspect", SUSPECT), ("dead", DEAD)):
            self.state[name] = [r for r, known in self.members.items() if known[1] == status]


class Detection:
    """Compares what each robot newly believes with the truth."""

    def __init__(self):
        self.crashed_at, self.before = {}, {}

    def newly(self, status, step):
        now = {(r, other) for r, state in step.states.items() for other in state[status]}
        new, self.before[status] = now - self.before.get(status, set()), now
        return [other for _, other in sorted(new)]

    def __call__(self, step):
        down = self.crashed_at
        for robot in set(range(len(step.names))) - set(step.truth.ids):
            down.setdefault(robot, step.time)
        return {
            "detection time": [step.time - down[r] for r in self.newly("dead", step) if r in down],
            "false suspicions a step": sum(r not in down for r in self.newly("suspect", step)),
        }


def no_false_alarm(result):
    return result.metrics["false suspicions a step"]["sum"] == 0
