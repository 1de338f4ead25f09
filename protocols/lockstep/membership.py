"""Who is alive, judged by silence alone.

    unknown --beacon--> member --`timeout` silent cycles--> suspected --beacon--> member

A suspected robot is simply forgotten, so a false suspicion and a restart heal the same way.
"""

from protocols.runtime.points import View


class Membership:
    def __init__(self, timeout: int) -> None:
        self._timeout = timeout
        self._silent_for: dict[int, int] = {}
        self.view = View((), b"")

    def update(self, heard: View) -> dict[int, bytes]:
        """End a cycle's listening. Return the newly suspected, with their last positions."""
        before, self.view = self.view, heard
        silent_before, self._silent_for = self._silent_for, {}
        if before.ids == heard.ids:
            return {}
        members, suspected = _by_id(heard), {}
        for robot, position in _by_id(before).items():
            if robot in members:
                continue
            silence = silent_before.get(robot, 0) + 1
            if silence >= self._timeout:
                suspected[robot] = position
            else:
                self._silent_for[robot] = silence
                members[robot] = position
        ids = tuple(sorted(members))
        self.view = View(ids, b"".join([members[robot] for robot in ids]))
        return suspected

    @property
    def complete(self) -> bool:
        """Whether every member was heard in this cycle."""
        return not self._silent_for


def _by_id(view: View) -> dict[int, bytes]:
    size = len(view.packed) // max(1, len(view.ids))
    return {robot: view.packed[i * size : (i + 1) * size] for i, robot in enumerate(view.ids)}
