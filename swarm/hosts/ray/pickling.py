"""Sending values that may hold a user's classes to nodes that lack the user's files."""

from collections.abc import Iterable
from typing import Any

import ray

from swarm.hosts.pickling import pack_with


def pack(value: object, user_code: Iterable[Any]) -> bytes:
    return pack_with(value, user_code, ray.cloudpickle)
