"""A direct connection between two processes of an episode, each of which proves that it has a key.

The framing and the proof are those of `multiprocessing.connection`. Its own `Listener` and `Client`
would wait for ever on a silent stranger, and cannot be interrupted from another thread.
"""

import os
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from time import monotonic, sleep

Address = tuple[str, int]
_Proof = Callable[[Connection, bytes], None]
_CALLER_SECONDS = 10.0
"""How long a listener waits for a caller's proof, before it turns to the next caller."""
_LISTENER_SECONDS = 120.0


class Line:
    """Whole messages of bytes, in order. Waiting for one in `receive` takes no CPU.

    `send` and `receive` raise OSError or EOFError once the other end has gone.
    """

    def __init__(self, connected: socket.socket) -> None:
        connected.settimeout(None)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket = connected
        self._connection = Connection(connected.dup().detach())
        # Windows has neither `poll` nor `sched_yield`. Elsewhere `select` has a limit on files.
        self._selector = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        self._selector.register(connected, selectors.EVENT_READ)
        self._give_way = getattr(os, "sched_yield", partial(sleep, 0))
        self.send = self._connection.send_bytes
        self.receive = self._connection.recv_bytes

    def watch(self, seconds: float) -> None:
        """Stay awake this long for a message, but let any other process have the core."""
        until = monotonic() + seconds
        while not self._selector.select(0) and monotonic() < until:
            self._give_way()

    def interrupt(self) -> None:
        """Make any `send` or `receive` fail, also one that another thread is waiting in."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._connection.close()
        self._socket.close()

    def authenticate(self, key: bytes, proofs: tuple[_Proof, _Proof], seconds: float) -> None:
        deadline = threading.Timer(seconds, self.interrupt)
        deadline.daemon = True
        deadline.start()
        try:
            for proof in proofs:
                proof(self._connection, key)
        # Python 3.11 asserts that a challenge is well formed.
        except (AuthenticationError, AssertionError, EOFError, OSError) as error:
            self.close()
            raise ConnectionError("the other end did not prove that it has the key") from error
        finally:
            deadline.cancel()


def listen(host: str) -> socket.socket:
    """On a free port of this one address."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, 0), family=family)


def accept(listener: socket.socket, key: bytes, *, expected: bool = False) -> Line:
    """The first caller that has the key. Then the port is closed.

    Raises TimeoutError if a caller is `expected` and none comes.
    """
    with listener:
        listener.settimeout(_LISTENER_SECONDS if expected else None)
        while True:
            with suppress(ConnectionError):
                line = Line(listener.accept()[0])
                line.authenticate(key, (deliver_challenge, answer_challenge), _CALLER_SECONDS)
                return line


def dial(address: Address, key: bytes) -> Line:
    """Raises OSError if nothing answers there, or if what answers lacks the key."""
    line = Line(socket.create_connection(address, _CALLER_SECONDS))
    line.authenticate(key, (answer_challenge, deliver_challenge), _LISTENER_SECONDS)
    return line
