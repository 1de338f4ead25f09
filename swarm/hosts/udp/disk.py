"""A robot's `disk` as a file, which a kill or a power cut leaves whole."""

import os
from pathlib import Path
from struct import Struct
from zlib import crc32

from swarm.errors import RunError, ScenarioError
from swarm.onboard.robot import Life

_MARK = b"swarm-disk"
_VERSION = 1
_HEADER = Struct("!10sBIQ")
"""The mark, the version, the robot, and its restarts so far."""
_LARGEST = 2 << 20


class DiskFile:
    def __init__(self, path: Path, robot: int) -> None:
        """Counts a restart if the file exists. Raises ScenarioError if it is not this robot's."""
        self._path, self._robot = path, robot
        try:
            self.life = self._read()
            self._write()
        except OSError as error:
            raise ScenarioError(f"cannot keep a disk in {path}: {error.strerror}") from None

    def save(self, packed: bytes) -> None:
        if packed != self.life.disk:
            self.life = Life(self.life.restarts, packed)
            try:
                self._write()
            except OSError as error:
                raise RunError(f"cannot write the disk {self._path}: {error.strerror}") from None

    def _read(self) -> Life:
        path = self._path
        if not path.exists():
            return Life()
        if not path.is_file():
            raise ScenarioError(f"{path} is not a file, so it cannot hold a robot's disk")
        with path.open("rb") as file:
            data = file.read(_LARGEST)
        if not data.startswith(_MARK) or len(data) < _HEADER.size + 4:
            raise ScenarioError(f"{path} is not a robot's disk; name another file with --disk")
        _, version, robot, restarts = _HEADER.unpack_from(data)
        if version > _VERSION:
            raise ScenarioError(f"{path} is a disk of version {version}, from a later release")
        if crc32(data[:-4]).to_bytes(4) != data[-4:]:
            raise ScenarioError(f"{path} is damaged; move it away to start with an empty disk")
        if robot != self._robot:
            raise ScenarioError(f"{path} is the disk of robot {robot}, not of robot {self._robot}")
        return Life(restarts + 1, data[_HEADER.size : -4])

    def _write(self) -> None:
        data = _HEADER.pack(_MARK, _VERSION, self._robot, self.life.restarts) + self.life.disk
        draft = self._path.with_name(f"{self._path.name}.new")
        with draft.open("wb") as file:
            file.write(data + crc32(data).to_bytes(4))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        if os.name == "posix":
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
