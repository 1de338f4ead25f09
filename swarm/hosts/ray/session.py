"""Starting Ray on loopback, or joining a cluster, and leaving nothing behind."""

import logging
import os
import secrets
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import ray

from swarm.errors import RunError, ScenarioError
from swarm.hosts.ray import internals
from swarm.hosts.ray.addresses import JOB_VARIABLE, find_cluster, job_has_working_dir, wants_private
from swarm.hosts.ray.allowance import usable_cpus
from swarm.hosts.ray.temporary import short_temporary_folder

_OBJECT_STORE_BYTES = 512 << 20
_PATIENCE, _PATIENCE_SECONDS = "RAY_worker_register_timeout_seconds", 60
"""How long Ray gives one worker to start."""
# Ray remembers the first token that it reads, even if the program then resets its environment.
_PROCESS_TOKEN = secrets.token_hex(32)


class _Session:
    """Ray is one per process, so concurrent users share it and the last one out stops it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._address: str | None = None
        self._cleanup = ExitStack()

    def enter(self, address: str | None, cpus: int | None, urgent: bool) -> None:
        with self._lock:
            if self._users and address not in (None, self._address):
                raise ScenarioError(f"this process is using another Ray than the one at {address}")
            if not self._users and not ray.is_initialized():
                self._start(address, cpus, urgent)
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._address = None
                self._cleanup.close()

    def _start(self, address: str | None, cpus: int | None, urgent: bool) -> None:
        with ExitStack() as cleanup:
            cleanup.enter_context(internals.silenced())
            is_private = wants_private(address)
            variables = cleanup.enter_context(short_temporary_folder()) if is_private else {}
            # Ray's processes die with the thread that started them, so that thread must last. It
            # also keeps Ctrl-C from landing in the middle of starting or stopping.
            thread = cleanup.enter_context(ThreadPoolExecutor(1, "ray-session"))
            cleanup.callback(lambda: thread.submit(_stop).result())
            if is_private:
                cpus = cpus or usable_cpus()
                logs = thread.submit(_start_private, cpus, urgent, variables).result()
                _start_workers(cpus, logs)
                self._address = "local"
            else:
                thread.submit(_join, address).result()
                self._address = address or os.environ["RAY_ADDRESS"]
            self._cleanup = cleanup.pop_all()


_session = _Session()


@contextmanager
def connected(
    address: str | None = None, *, cpus: int | None = None, urgent: bool = False
) -> Iterator[None]:
    """Use a Ray that the caller has started, or the cluster asked for, or else a private one.

    Ray lowers its workers' priority. If `urgent`, a private one does not: every round waits for
    the slowest actor, and one that shares a core with other work would hardly run.
    """
    _session.enter(address, cpus, urgent)
    try:
        yield
    finally:
        _session.leave()


def is_embedded(address: str | None) -> bool:
    """Whether `connected` would start Ray on this machine."""
    return wants_private(address) and not ray.is_initialized()


def _start_private(cpus: int, urgent: bool, variables: dict[str, str]) -> Path:
    """Returns the folder of its logs."""
    _ensure_token()
    with (
        internals.loopback_only(),
        internals.without_monitors(),
        internals.without_waiting_for_workers(),
        patch.dict(os.environ),
    ):
        os.environ.update(variables)
        # Ray 2.52 to 2.60 check a token only if they are told to.
        os.environ.setdefault("RAY_AUTH_MODE", "token")
        internals.reread_environment()
        # A job's settings name files that only its own cluster holds.
        for name in ("RAY_ADDRESS", JOB_VARIABLE):
            os.environ.pop(name, None)
        if urgent:
            os.environ.setdefault("RAY_worker_niceness", "0")
        started = _init(
            "local", num_cpus=cpus, include_dashboard=False, object_store_memory=_OBJECT_STORE_BYTES
        )
    return Path(started.address_info["session_dir"], "logs").resolve()


def _start_workers(cpus: int, logs: Path) -> None:
    """Ray replaces workers that die as they start for ever, and tells nobody."""
    # Time for Ray to try twice, since a busy machine may starve a worker of low priority.
    seconds = 2 * float(os.environ.get(_PATIENCE) or _PATIENCE_SECONDS)
    nothing: Any = ray.remote(lambda: None)
    if not ray.wait([nothing.remote() for _ in range(cpus)], timeout=seconds)[0]:
        raise RunError(
            f"could not start Ray: none of its workers started within {seconds:g} s. Look for the "
            f"cause in {logs / 'raylet.err'}. If Python is only slow here, raise {_PATIENCE}. "
            "Nothing was played, and the same command resumes a sweep"
        )


def _join(address: str | None) -> None:
    cluster = find_cluster(address)
    with internals.loopback_address() if cluster.on_loopback else nullcontext():
        _init(cluster.address)


def _init(address: str, **options: Any) -> Any:
    try:
        # Ray would put the working directory first on its workers' import path, where a user's own
        # `swarm` or `protocols` would hide ours. A job's working directory is Ray's to place.
        if not job_has_working_dir():
            here = [os.getcwd()] if "" in sys.path or os.getcwd() in sys.path else []
            options["job_config"] = internals.job_importing_from(here)
        # Some releases give a tip about GPUs as a warning.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return ray.init(address, logging_level=logging.CRITICAL, log_to_driver=False, **options)
    except Exception as error:
        what = "start Ray" if address == "local" else f"join the Ray cluster at {address}"
        cause = str(error)
        # Ray may name its logs by way of a link that is about to be removed.
        if folder := os.environ.get("RAY_TMPDIR"):
            cause = cause.replace(folder, os.path.realpath(folder))
        raise RunError(f"could not {what}: {cause}") from error


def _ensure_token() -> None:
    """Without a token, Ray would write one into the user's home folder and announce it."""
    if (
        "RAY_AUTH_TOKEN_PATH" not in os.environ
        and not Path("~/.ray/auth_token").expanduser().exists()
    ):
        os.environ.setdefault("RAY_AUTH_TOKEN", _PROCESS_TOKEN)


def _stop() -> None:
    started: list[psutil.Process] = []
    for pid in internals.started_pids():
        with suppress(psutil.Error):
            started += psutil.Process(pid).children(recursive=True)
    ray.shutdown()
    internals.reread_environment()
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
