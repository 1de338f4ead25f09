"""Which Ray to use: the one that --address or RAY_ADDRESS names, or else a private one."""

import json
import os
import socket
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

from swarm.errors import RunError, ScenarioError
from swarm.hosts.ray.internals import running_cluster

JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"
"""Ray Jobs sets this beside RAY_ADDRESS, and `ray.init` applies it to whichever Ray it meets."""
_CONNECT_SECONDS = 10
_OTHERWISE = "--address local starts a private Ray instead"


class Cluster(NamedTuple):
    address: str
    on_loopback: bool


def wants_private(address: str | None) -> bool:
    return (_from_environment() or "local" if address is None else address) == "local"


def find_cluster(address: str | None) -> Cluster:
    """The cluster that is asked for, once it has answered. Ray would retry for minutes."""
    inherited = _from_environment()
    # As in Ray, RAY_ADDRESS also says what `auto` means, if it can.
    if address is None or (address == "auto" and _host_and_port(inherited)):
        address, source, advice = inherited, "RAY_ADDRESS", f". {_OTHERWISE}"
    else:
        source, advice = "--address", ""
    if address == "auto":
        address = running_cluster()
        if address is None:
            raise RunError(f"{source} is auto, but no Ray cluster runs on this machine{advice}")
    place = _host_and_port(address)
    if place is None:
        if "://" in address:
            advice = (
                ". That names a dashboard or a Ray Client server: run the command on a node of "
                f"the cluster, as `ray job submit` does. {_OTHERWISE}"
            )
        raise ScenarioError(f"{source} must be HOST:PORT, auto or local, not {address!r}{advice}")
    try:
        with socket.create_connection(place, _CONNECT_SECONDS) as probe:
            return Cluster(address, ip_address(probe.getpeername()[0]).is_loopback)
    except (OSError, UnicodeError) as error:
        raise RunError(f"no Ray cluster answers at {address} ({source}): {error}{advice}") from None


def job_has_working_dir() -> bool:
    """Whether this is a Ray job that runs in a copy of a folder, which Ray deletes in time."""
    try:
        return bool(json.loads(os.environ[JOB_VARIABLE])["runtime_env"]["working_dir"])
    except (KeyError, TypeError, ValueError):
        return False


def _from_environment() -> str:
    return os.environ.get("RAY_ADDRESS", "").strip()


def _host_and_port(address: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(f"//{address}")
        if parts.netloc == address and parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    return None
