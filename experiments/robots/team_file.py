"""The file that the robots of a real team share."""

import reprlib
import socket
import time
import unicodedata
from collections.abc import Iterator, Mapping
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.plugins import is_reference
from experiments.inputs.scenario_file import anchor_files, inline_files, read_toml
from swarm import Scenario
from swarm.hosts.udp.member import Team
from swarm.hosts.udp.port import Address
from swarm.registry import PROGRAMS
from swarm.scenario.fields import suggestion
from swarm.scenario.fleet import crafts_of
from swarm.scenario.scenario import merge

MAX_ROBOTS = 1000
_SHORTEST_STEP = 0.001
_SOUND_KEY_LENGTH = 16
_OWN_KEYS = ("key", "addresses", "epoch")
_WHOLE = ("step_seconds", "seed", "protocol", "repair", "task", "radio", "robots", "vehicle")
_PARTS = {
    "team": ("speed", "dimension", "separation", "position_noise", "position_bias"),
    "clocks": ("offset",),
    "world": ("map", "cell", "polygons", "walls"),
}
_EMULATED = "it belongs to an emulated world, and real robots are in the real one"


def read_team(path: Path, program: str, note: Note) -> Team:
    """`program` is a built-in name or FILE.py:NAME. Raises InputError or ScenarioError."""
    table = merge({}, read_toml(path))
    for key, reason in _refused_keys(table):
        raise InputError(f"{path} cannot have {key}: {reason}")
    key, epoch = table.pop("key", None), table.pop("epoch", None)
    if not (isinstance(key, str) and key):
        raise InputError(f'{path} needs key = "a secret that the team shares"')
    if len(key) < _SOUND_KEY_LENGTH:
        note(f"a key of under {_SOUND_KEY_LENGTH} characters is easy to guess")
    addresses = _addresses(path, table.pop("addresses", None))
    if not (is_reference(program) or program in PROGRAMS):
        raise InputError(f"{program!r} is not FILE.py:NAME, nor one of {', '.join(PROGRAMS)}")
    # A scenario has two robots or more, but one may be tried by itself.
    given = {"protocol.program": program, "team.size": max(len(addresses), 2), "team.stop_at": 0}
    table = merge(merge({"task.name": "hold"}, anchor_files(table, path.parent)), given)
    scenario = Scenario.parse(inline_files(table, note))
    if scenario.step_seconds < _SHORTEST_STEP:
        raise InputError(f"{path}: on a real clock, step_seconds is at least {_SHORTEST_STEP:g}")
    if described := sorted(scenario.radio.model_fields_set - {"radius"}):
        note(f"radio.{described[0]} only tells programs what to expect: no radio is emulated here")
    if not all(isinstance(craft.model, str) for craft in crafts_of(scenario)):
        note("a vehicle.model of your own is not run here, since the body is real")
    # Editors differ in how they store an accented letter.
    secret = unicodedata.normalize("NFC", key).encode()
    return Team(secret, addresses, scenario, _epoch(path, epoch))


def _refused_keys(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    known = (*_OWN_KEYS, *_WHOLE, *_PARTS)
    for key, value in table.items():
        if key not in known:
            is_scenarios = key in Scenario.model_fields
            yield (
                key,
                _EMULATED if is_scenarios else f"there is no such key{suggestion(key, known)}",
            )
        for inner in value if key in _PARTS and isinstance(value, dict) else ():
            if inner not in _PARTS[key]:
                yield f"{key}.{inner}", f"of [{key}] it takes {', '.join(_PARTS[key])}"
    robots = table.get("robots")
    for entry in (table.get("protocol"), *(robots if isinstance(robots, list) else ())):
        if isinstance(entry, dict) and "program" in entry:
            yield "program", "each robot's is named on its command line"
    if isinstance(radio := table.get("radio"), dict) and "links" in radio:
        yield "radio.links", _EMULATED


def _epoch(path: Path, epoch: Any) -> float | None:
    if epoch is None:
        return None
    if getattr(epoch, "tzinfo", None) is None or not hasattr(epoch, "timestamp"):
        raise InputError(f"{path}: epoch is a date and time with its zone, as 2030-01-31T09:00:00Z")
    seconds: float = epoch.timestamp()
    if abs(seconds - time.time()) > 366 * 86400:
        raise InputError(f"{path}: epoch is more than a year from this machine's clock")
    return seconds


def _addresses(path: Path, written: Any) -> list[Address]:
    if not (isinstance(written, list) and 0 < len(written) <= MAX_ROBOTS):
        raise InputError(
            f"{path} needs addresses, a list with one for each of 1 to {MAX_ROBOTS:,} robots, "
            'such as ["127.0.0.1:7000", "127.0.0.1:7001"]'
        )
    found: dict[Address, int] = {}
    for robot, text in enumerate(written):
        try:
            address = _address(text)
        except ValueError as error:
            raise InputError(f"{path}: addresses[{robot}] = {reprlib.repr(text)} {error}") from None
        if found.setdefault(address, robot) != robot:
            raise InputError(f"{path}: robots {found[address]} and {robot} have the same address")
    if len({":" in host for host, _ in found}) > 1:
        raise InputError(f"{path}: addresses must be all IPv4 or all IPv6")
    is_loopback = [ip_address(host).is_loopback for host, _ in found]
    if any(is_loopback) and not all(is_loopback):
        robot = is_loopback.index(True)
        raise InputError(f"{path}: addresses[{robot}] {_unheard(written[robot], [*found][robot])}")
    return list(found)


def _unheard(text: str, address: Address) -> str:
    """Why loopback cannot be in a team that has other addresses too."""
    is_name = address[0] not in text
    cause = " (Debian and Ubuntu list a machine's own name so in /etc/hosts)" if is_name else ""
    return (
        f"= {reprlib.repr(text)} is {address[0]} here{cause}. That is loopback, which the robots "
        "on other machines cannot reach: write the IP address by which they reach it"
    )


def _address(text: Any) -> Address:
    host, _, port = text.rpartition(":") if isinstance(text, str) else ("", "", "")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536):
        raise ValueError("is not HOST:PORT, with a port from 1 to 65535")
    host = host.removeprefix("[").removesuffix("]")
    try:
        number = ip_address(host)
    except ValueError:
        try:
            number = ip_address(socket.gethostbyname(host))
        except (OSError, ValueError, TypeError):
            raise ValueError("names a host that cannot be found") from None
    if number.is_unspecified or number.is_multicast or str(number) == "255.255.255.255":
        raise ValueError("is not one robot's: write the address by which the others reach it")
    if "%" in host:
        raise ValueError("is link-local, which is not supported")
    return str(number), int(port)
