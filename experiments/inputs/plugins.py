"""Reading a user's code from a reference such as `my_file.py:MyProtocol`, with what it imports."""

import sys
import sysconfig
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from itertools import islice
from pathlib import Path

from experiments.errors import InputError
from experiments.inputs.notes import log_note
from experiments.inputs.text import read_text
from swarm import Plugin
from swarm.sources import imported_names, top_name

_LIMIT_BYTES = 1 << 20
_MOST_MODULES = 200
_MOST_CHARACTERS = 4 << 20
_OURS = ("experiments", "fbr", "protocols", "swarm")
_note_once = cache(log_note)


def is_reference(value: object) -> bool:
    return isinstance(value, str) and ".py" in value.lower()


def read_plugin(reference: str, base: Path) -> Plugin:
    """The file is relative to `base`. Reading does not run it; `Plugin.load` does."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{reference!r} should name a file and what is in it, as FILE.py:NAME")
    path = base / file
    source = read_text(path, limit_bytes=_LIMIT_BYTES)
    return Plugin(path.name, name, source, _modules_beside(path, source))


def _modules_beside(program: Path, source: str) -> dict[str, str]:
    folder, modules = program.parent, {}
    seen = {top_name(program.name), *_OURS}
    waiting = set(imported_names(program.name, source))
    while waiting := waiting - seen:
        seen.add(name := min(waiting))
        for file in _files_of(name, folder):
            path = file.relative_to(folder).as_posix()
            modules[path] = read_text(file, limit_bytes=_LIMIT_BYTES)
            waiting |= imported_names(path, modules[path])
            if len(modules) > _MOST_MODULES or sum(map(len, modules.values())) > _MOST_CHARACTERS:
                raise InputError(
                    f"{program} imports more than {_MOST_MODULES} files or "
                    f"{_MOST_CHARACTERS >> 20} MB from beside it; install {name} as a package"
                )
    return dict(sorted(modules.items()))


def _files_of(name: str, folder: Path) -> list[Path]:
    """A module's file, or all those of a package. None, if the name means an installed one."""
    package, module = folder / name, folder / f"{name}.py"
    is_package = (package / "__init__.py").is_file()
    if not (package.is_dir() or module.is_file()):
        return []
    is_bare_folder = not (is_package or module.is_file())
    if (installed := _installed(name, folder)) and (installed.origin or is_bare_folder):
        if not is_bare_folder:
            _note_once(
                f"{package if is_package else module} does not travel with the scenario, "
                f"because import {name} finds an installed module first"
            )
        return []
    if module.is_file() and not is_package:
        return [module]
    importable = (
        file
        for file in package.rglob("*.py")
        if all(map(str.isidentifier, file.relative_to(folder).with_suffix("").parts))
    )
    return list(islice(importable, _MOST_MODULES + 1))


def _installed(name: str, folder: Path) -> ModuleSpec | None:
    """What Python would import, had it not been started in the folder or been pointed at it."""
    library = sysconfig.get_path("stdlib")
    first = sys.path.index(library) if library in sys.path else len(sys.path)
    elsewhere = [entry for entry in sys.path[:first] if Path(entry).resolve() != folder.resolve()]
    for finder in sys.meta_path:
        path = elsewhere + sys.path[first:] if finder is PathFinder else None
        if found := finder.find_spec(name, path):
            return found
    return None
