"""Importing users' modules from their source text, apart from all others of the same names."""

import ast
import builtins
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from hashlib import sha256
from threading import RLock
from types import ModuleType
from typing import Any

_NOT_RUN = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")
_importing = RLock()


def top_name(path: str) -> str:
    """Of the module or package that the file belongs to."""
    return path.partition("/")[0].removesuffix(".py")


@cache
def imported_names(path: str, source: str) -> frozenset[str]:
    """The top-level modules that the file's import statements name, within functions too."""
    try:
        return frozenset(_imports_in(ast.parse(source), depth=path.count("/")))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return frozenset()  # Running it gives the error.


def _imports_in(tree: ast.AST, depth: int) -> Iterator[str]:
    nodes = [tree]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Import | ast.ImportFrom):
            if getattr(node, "level", 0) in (0, depth + 1):
                module = getattr(node, "module", None)
                yield from ((module or each.name).partition(".")[0] for each in node.names)
        elif isinstance(node, ast.If) and ast.unparse(node.test) in _NOT_RUN:
            nodes += node.orelse
        else:
            nodes += ast.iter_child_nodes(node)


class Folder:
    """Source files by their paths. Each module runs once in a process.

    A module is known by its text and by that of all it imports. So two plug-ins share a helper
    that they have in common, and two versions of a helper can play in one process.
    """

    def __init__(self, files: Mapping[str, str]) -> None:
        self._files = files
        self._tops = set(map(top_name, files))
        self._aliases: dict[str, str] = {}

    def run(self, path: str) -> ModuleType:
        """The module of a top-level file, whose name need not be one that can be imported."""
        return self._module(top_name(path), path)

    def _module(self, name: str, path: str | None = None) -> ModuleType:
        top, dot, inner = (name, "", "") if path else name.partition(".")
        outer, _, last = name.rpartition(".")
        with _importing:
            parent = self._module(outer) if inner else None
            alias = self._alias(top) + dot + inner
            if alias in sys.modules:
                return sys.modules[alias]
            if not (path := path or self._path_of(name)):
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
            module = ModuleType(alias)
            if len(self._files) > 1:
                own_import = partial(self._import, path.split("/")[:-1])
                vars(module)["__builtins__"] = vars(builtins) | {"__import__": own_import}
            # Dataclasses look their module up while they are being defined.
            sys.modules[alias] = module
            try:
                exec(compile(self._files.get(path, ""), path, "exec"), vars(module))
            except BaseException:
                del sys.modules[alias]
                raise
            if parent:
                setattr(parent, last, module)
            return module

    def _path_of(self, name: str) -> str | None:
        stem = name.replace(".", "/")
        package, plain = f"{stem}/__init__.py", f"{stem}.py"
        if package not in self._files and plain in self._files:
            return plain
        return package if any(path.startswith(f"{stem}/") for path in self._files) else None

    def _alias(self, top: str) -> str:
        if top not in self._aliases:
            reached, waiting = set(), {top}
            while waiting:
                reached |= waiting
                files = sorted(file for file in self._files.items() if top_name(file[0]) in reached)
                waiting = {name for file in files for name in imported_names(*file)}
                waiting = waiting & self._tops - reached
            digest = sha256(ascii((top, files)).encode()).hexdigest()
            self._aliases[top] = f"swarm_plugin_{digest[:16]}"
        return self._aliases[top]

    def _import(
        self,
        package: list[str],
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> Any:
        if not level and name.partition(".")[0] not in self._tops:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if level > len(package) + 1:
            raise ImportError("only the modules beside the program travel with it, none above")
        if level:
            name = ".".join([*package[: len(package) + 1 - level], *filter(None, [name])])
        module = self._module(name) if name else ModuleType("the program's folder")
        if not fromlist:
            return self._module(name.partition(".")[0])
        for each in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
            inner = f"{name}.{each}".lstrip(".")
            if not hasattr(module, each) and self._path_of(inner):
                setattr(module, each, self._module(inner))
        return module
