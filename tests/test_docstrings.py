"""Every public name has a docstring with an example, and every example in the source runs."""

import ast
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from swarm.hosts.ray.session import connected

PACKAGES = ("fbr", "protocols", "swarm", "experiments")
ROOT = Path(import_module("swarm").__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.fixture(scope="module")
def ray():
    """One for all the examples that sweep, each of which would otherwise start its own."""
    with connected(urgent=True):
        yield


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_a_module_run(name, tmp_path, monkeypatch, request):
    if re.search(r">>> .*\b(sweep|risk)\(", inspect.getsource(import_module(name))):
        request.getfixturevalue("ray")
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS)
    assert tried and not failed


def docstring_of(package, name):
    value = getattr(import_module(package), name)
    if inspect.isclass(value) or inspect.isroutine(value):
        return vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__
    # A constant has no docstring of its own, so its package's stands in.
    text = import_module(package).__doc__
    return text if re.search(rf">>> .*\b{name}\b", text) else None


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_has_an_example(package):
    names = import_module(package).__all__
    assert [name for name in names if ">>> " not in (docstring_of(package, name) or "")] == []


@pytest.mark.parametrize("name", ["Result", "Step", "CheckResult"])
def test_every_field_has_a_docstring(name):
    [record] = ast.parse(inspect.getsource(getattr(import_module("swarm"), name))).body
    pairs = zip(record.body, [*record.body[1:], None], strict=True)
    fields = [(line, after) for line, after in pairs if isinstance(line, ast.AnnAssign)]
    assert [line.target.id for line, after in fields if not isinstance(after, ast.Expr)] == []
