"""The lines between the coordinator and its actors, on loopback ports that these tests open."""

import pickle
import socket
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Client

import pytest

from swarm.hosts import connections
from swarm.hosts.connections import accept, dial, listen

KEY = b"k" * 32


@pytest.fixture
def listening():
    """An address, and the line that its listener will accept."""
    listener = listen("127.0.0.1")
    with ThreadPoolExecutor(1) as thread:
        yield listener.getsockname(), thread.submit(accept, listener, KEY)


def test_callers_without_the_key_are_turned_away_and_the_right_one_gets_through(
    listening, monkeypatch, tmp_path
):
    class Marking:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    monkeypatch.setattr(connections, "_CALLER_SECONDS", 0.5)
    address, accepted = listening
    with pytest.raises(ConnectionError, match="has the key"):
        dial(address, b"another key")
    with Client(address) as hasty, socket.create_connection(address):  # The second says nothing.
        hasty.send_bytes(pickle.dumps(Marking()))
        line = dial(address, KEY)
    line.send(b"hello")
    assert accepted.result().receive() == b"hello"
    assert not (tmp_path / "unpickled").exists()
    line.close()
    with pytest.raises(EOFError):
        accepted.result().receive()
    accepted.result().close()


def test_an_interruption_ends_another_threads_wait(listening):
    address, accepted = listening
    line = dial(address, KEY)
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(line.receive)
        line.interrupt()
        assert isinstance(waiting.exception(10), EOFError)
    line.close()
    accepted.result().close()
