"""Every private name of Ray's that we use, and what happens on a release that lacks it."""

import os
import socket
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import ray
from ray.job_config import JobConfig

from swarm.errors import RunError


def _discard(*_: object, **__: object) -> None:
    """Stands in for a part of Ray that is switched off."""


@contextmanager
def _replaced(name: str, value: object) -> Iterator[None]:
    with ExitStack() as undo:
        try:
            undo.enter_context(patch(name, value))
        except (AttributeError, ImportError):
            raise RunError(
                f"Ray {ray.__version__} has no {name}, so it cannot be kept on loopback. Install "
                "a release of Ray that swarm-fbr accepts, or use --backend local"
            ) from None
        yield


@contextmanager
def _replaced_if_present(name: str, value: object) -> Iterator[None]:
    with ExitStack() as undo:
        with suppress(RunError):
            undo.enter_context(_replaced(name, value))
        yield


def _unused_port(_: object, allocated_ports: Collection[int] | None = None) -> int:
    """Older releases look for a free port by binding it, for an instant, on every address."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port: int = probe.getsockname()[1]
        if port not in (allocated_ports or ()):
            return port


@contextmanager
def loopback_address() -> Iterator[None]:
    """Ray would find its own address by opening a socket toward a public one, and listen there."""
    with (
        patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"),
        _replaced("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        _replaced_if_present("ray._private.node.Node._get_unused_port", _unused_port),
    ):
        yield


@contextmanager
def loopback_only() -> Iterator[None]:
    """Make the Ray nodes started inside this block listen and talk on loopback alone.

    Ray's API server asks the clouds' metadata addresses where it runs, whatever `ray.init` is told.
    """
    with loopback_address(), _replaced("ray._private.node.Node.start_api_server", _discard):
        yield


@contextmanager
def without_monitors() -> Iterator[None]:
    """A private Ray neither scales nor forwards logs, and these are a fifth of its start."""
    with (
        _replaced_if_present("ray._private.node.Node.start_monitor", _discard),
        _replaced_if_present("ray._private.node.Node.start_log_monitor", _discard),
    ):
        yield


@contextmanager
def without_waiting_for_workers() -> Iterator[None]:
    """`ray.init` would wait for a worker on each CPU, with no deadline and deaf to Ctrl-C."""
    name, flag = "ray._private.services.start_ray_process", "--num_prestart_python_workers="

    def start_with_none(command: list[str], *arguments: Any, **options: Any) -> Any:
        command = [f"{flag}0" if part.startswith(flag) else part for part in command]
        return start(command, *arguments, **options)

    with suppress(AttributeError, ImportError):
        start = resolve_name(name)
    with _replaced_if_present(name, start_with_none):
        yield


def silenced() -> AbstractContextManager[None]:
    """Ray prints its nodes' warnings on standard output, whatever `log_to_driver` says."""
    return _replaced_if_present("ray._private.worker.print_to_stdstream", _discard)


def reread_environment() -> None:
    """Ray reads RAY_AUTH_MODE as it is imported, which may be before we could set it."""
    with suppress(AttributeError, ImportError):
        resolve_name("ray._raylet.Config").initialize("")


def job_importing_from(folders: list[str]) -> JobConfig:
    """A job whose workers get these folders on their import path, and not the working directory."""
    return JobConfig(_client_job=True, _py_driver_sys_path=folders)


def running_cluster() -> str | None:
    """The address that Ray takes `auto` to mean, found without opening a socket."""
    try:
        find = resolve_name("ray._private.services.get_ray_address_from_environment")
    except (AttributeError, ImportError):
        raise RunError(
            f"cannot look for a cluster with Ray {ray.__version__}: give --address HOST:PORT"
        ) from None
    with patch.dict(os.environ, RAY_ADDRESS=""), suppress(ConnectionError):
        return str(find("auto", None))
    return None


def started_pids() -> list[int]:
    """The processes of a private Ray. Without them, its workers only take longer to end."""
    with suppress(AttributeError, ImportError):
        node: Any = resolve_name("ray._private.worker._global_node")
        return [info.process.pid for group in node.all_processes.values() for info in group]
    return []
