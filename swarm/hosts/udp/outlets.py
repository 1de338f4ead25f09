"""A socket for sending to each peer, so that the dead cannot fill the buffer that the living use.

Linux holds datagrams for a peer that does not answer ARP, and counts them against the socket that
sent them. Other systems keep only a few, so there the robot's one socket does for all.
"""

import socket
import sys
from contextlib import suppress

_BUFFER_BYTES = 8 << 20
_SPARE_FILES = 256


def bound_socket(address: tuple[str, int], *, is_shared: bool = False) -> socket.socket:
    """One that never waits. Raises OSError."""
    opened = socket.socket(
        socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM
    )
    try:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, is_shared)
        opened.bind(address)
    except OSError:
        opened.close()
        raise
    opened.setblocking(False)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        # Some systems refuse, where others give as much as they allow.
        with suppress(OSError):
            opened.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    return opened


def open_outlet(listener: socket.socket) -> socket.socket:
    """It sends from the listener's address, and receives nothing. Raises OSError."""
    if sys.platform != "linux":
        return listener
    address = listener.getsockname()[:2]
    # Only for this moment, since the address must stay closed to a second process.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    try:
        outlet = bound_socket(address, is_shared=True)
    finally:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, False)
    # A connected socket hears only that address, but may still send to any.
    outlet.connect(address)
    _keep_files_spare(outlet.fileno())
    return outlet


def _keep_files_spare(in_use: int) -> None:
    """A large team needs about as many sockets as the usual limit on open files."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < in_use + _SPARE_FILES:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(soft + _SPARE_FILES, hard), hard))
