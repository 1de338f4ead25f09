"""How many episodes may run at once, learned from those that die in company."""

from math import ceil

_FIRST_PATIENCE = 8


class Throttle:
    """Halves the number after a loss, and tries a quarter more after a spell without one."""

    def __init__(self) -> None:
        self.limit: int | None = None
        self._patience = _FIRST_PATIENCE
        self._finished = 0
        self._has_grown = False

    def cut(self, crowd: int) -> int:
        """`crowd` episodes at once were too many. Those that die together cause one cut."""
        if self.limit is None or crowd // 2 < self.limit:
            if self._has_grown:
                self._patience *= 2
            self.limit, self._finished, self._has_grown = max(1, crowd // 2), 0, False
        return self.limit

    def count_finished(self, slots: int) -> None:
        """The limit ends once it passes the `slots` that there are."""
        if self.limit is not None:
            self._finished += 1
            if self._finished >= self._patience * self.limit:
                self.limit += ceil(self.limit / 4)
                self._finished, self._has_grown = 0, True
                if self.limit > slots:
                    self.limit = None

    def lift(self) -> None:
        self.limit = None
