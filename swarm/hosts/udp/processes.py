"""Starting and killing robots' processes, so that none outlives this one."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from swarm.errors import RunError

_MAIN = "from swarm.hosts.udp.child import main; main()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Child:
    def __init__(self, name: str) -> None:
        self._name = name
        ours, theirs = socket.socketpair()
        with ours, theirs:
            path = os.pathsep.join(map(os.path.abspath, sys.path))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _MAIN, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                # What a program prints must not end up in the JSON of a result.
                stdout=2,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
                start_new_session=True,
            )
            self.pipe = Connection(ours.detach())

    def send(self, packed: bytes) -> None:
        try:
            self.pipe.send_bytes(packed)
        except OSError:
            raise self._died() from None

    def receive(self) -> Any:
        try:
            answer = self.pipe.recv()
        except (EOFError, OSError):
            raise self._died() from None
        if isinstance(answer, RunError):
            raise answer
        return answer

    def kill(self) -> None:
        """With any process that its program has started."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self.pipe.close()

    def _died(self) -> RunError:
        self.kill()
        return RunError(
            f"the process of robot {self._name} ended with status {self._process.returncode}, "
            "though no fault struck it"
        )


class Children(dict[int, Child]):
    """By robot."""

    def __init__(self) -> None:
        # Linux kills a child when the thread that started it ends, so that thread is our own.
        self._starter = ThreadPoolExecutor(1, "swarm-udp")

    def start(self, robot: int, name: str) -> None:
        self._starter.submit(lambda: self.__setitem__(robot, Child(name))).result()

    def close(self) -> None:
        # On that thread too, where a second Ctrl-C cannot cut it short.
        self._starter.submit(self._kill_all)
        self._starter.shutdown()

    def _kill_all(self) -> None:
        while self:
            self.popitem()[1].kill()
