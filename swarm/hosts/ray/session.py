"""Starting Ray on loopback, or joining a cluster, and leaving nothing behind."""

import logging
import os
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import psutil
import ray
from ray._private import node as ray_node
from ray._private import ray_constants
from ray._private import worker as ray_worker
from ray.job_config import JobConfig

from swarm.errors import RunError, ScenarioError

_OBJECT_STORE_BYTES = 512 << 20
_CONNECT_SECONDS = 10
# Ray remembers the first token that it reads, even if the program then resets its environment.
_PROCESS_TOKEN = secrets.token_hex(32)


def _discard(*_: object, **__: object) -> None:
    """Stands in for a part of Ray that is switched off."""


@contextmanager
def loopback_only() -> Iterator[None]:
    """Make the Ray nodes started inside this block listen and talk on loopback alone.

    By default Ray listens on the machine's public address, and its API server asks the clouds'
    metadata addresses where it runs. Neither can be switched off through `ray.init`.
    """
    with (
        patch.dict(os.environ, {ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        patch.object(ray_node.Node, "start_api_server", _discard),
    ):
        yield


class _Session:
    """Ray is one per process, so concurrent users share it and the last one out stops it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._address: str | None = None
        self._cleanup = ExitStack()

    def enter(self, address: str | None, cpus: int | None) -> None:
        with self._lock:
            if self._users and address not in (None, self._address):
                raise ScenarioError(f"this process is using another Ray than the one at {address}")
            if not self._users and not ray.is_initialized():
                self._start(address, cpus)
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._address = None
                self._cleanup.close()

    def _start(self, address: str | None, cpus: int | None) -> None:
        with ExitStack() as cleanup:
            # Ray prints its nodes' warnings on standard output, whatever `log_to_driver` says.
            cleanup.enter_context(patch.object(ray_worker, "print_to_stdstream", _discard))
            # Ray's processes die with the thread that started them, so that thread must last. It
            # also keeps Ctrl-C from landing in the middle of starting or stopping.
            thread = cleanup.enter_context(ThreadPoolExecutor(1, "ray-session"))
            cleanup.callback(lambda: thread.submit(_stop).result())
            thread.submit(_connect, address, cpus).result()
            self._address = address
            self._cleanup = cleanup.pop_all()


_session = _Session()


@contextmanager
def connected(address: str | None = None, *, cpus: int | None = None) -> Iterator[None]:
    """Use the cluster at `address`, or a Ray that the caller has started, or else a private one."""
    _session.enter(address, cpus)
    try:
        yield
    finally:
        _session.leave()


def is_embedded(address: str | None) -> bool:
    """Whether `connected` would start Ray on this machine."""
    return address is None and not ray.is_initialized()


def _connect(address: str | None, cpus: int | None) -> None:
    # Ray would put the working directory first on its workers' import path, where a user's own
    # `swarm` or `protocols` would hide ours. As a client job it does so only if we do.
    here = [os.getcwd()] if "" in sys.path or os.getcwd() in sys.path else []
    common: dict[str, Any] = {
        "job_config": JobConfig(_client_job=True, _py_driver_sys_path=here),
        "logging_level": logging.CRITICAL,
        "log_to_driver": False,
    }
    is_local = address is None or _probe(address) in ("127.0.0.1", "localhost", "::1")
    if address is None:
        _ensure_token()
    try:
        with loopback_only() if is_local else ExitStack():
            if address:
                ray.init(address, **common)
            else:
                ray.init(
                    "local",
                    num_cpus=cpus,
                    include_dashboard=False,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    **common,
                )
    except Exception as error:
        what = f"join the Ray cluster at {address}" if address else "start Ray"
        raise RunError(f"could not {what}: {error}") from error


def _ensure_token() -> None:
    """Without a token, Ray would write one into the user's home folder and announce it."""
    if (
        "RAY_AUTH_TOKEN_PATH" not in os.environ
        and not Path("~/.ray/auth_token").expanduser().exists()
    ):
        os.environ.setdefault("RAY_AUTH_TOKEN", _PROCESS_TOKEN)


def _probe(address: str) -> str | None:
    """Return the address's host. Ray itself would retry a dead one for minutes."""
    if address == "auto":
        return None
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise ScenarioError(f"--address must be HOST:PORT or auto, not {address!r}")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise RunError(f"no Ray cluster answers at {address}: {error}") from None
    return host


def _stop() -> None:
    started: list[psutil.Process] = []
    node: Any = ray_worker._global_node
    for processes in node.all_processes.values() if node else ():
        for info in processes:
            with suppress(psutil.Error):
                started += psutil.Process(info.process.pid).children(recursive=True)
    ray.shutdown()
    # Workers and agents outlive the node by a second or more.
    for process in started:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs([p for p in started if _is_running(p)], timeout=0.2)


def _is_running(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
