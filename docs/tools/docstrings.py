"""Reading docstrings, those of attributes too, and writing them as Markdown."""

import ast
import inspect
import re
import textwrap
from functools import cache
from itertools import pairwise

_SECTION = re.compile(r"(Args|Arguments|Attributes|Options|Raises|Returns):")


@cache
def attributes_of(kind: type) -> dict[str, str]:
    """By name, the strings that follow the attributes in a class body."""
    [body] = (node.body for node in ast.parse(textwrap.dedent(inspect.getsource(kind))).body)
    found = {}
    for line, after in pairwise(body):
        target = getattr(line, "target", None) or getattr(line, "targets", [None])[0]
        text = getattr(after.value, "value", None) if isinstance(after, ast.Expr) else None
        if isinstance(target, ast.Name) and isinstance(text, str) and target.id[0] != "_":
            found[target.id] = " ".join(text.split())
    return found


def as_markdown(docstring: str | None, *, examples: bool = True) -> str:
    blocks = []
    for block in inspect.cleandoc(docstring or "").split("\n\n"):
        head, _, rest = block.partition("\n")
        if block.startswith(">>> "):
            blocks += [f"```pycon\n{block}\n```"] * examples
        elif head == "Returns:":
            blocks.append(f"{head} {' '.join(rest.split())}")
        elif _SECTION.fullmatch(head):
            items = re.split(r"\n(?=\S)", textwrap.dedent(rest))
            named = (re.sub(r"^([\w.*, ]{1,40}?):", r"`\1`:", " ".join(i.split())) for i in items)
            blocks.append(f"{head}\n\n" + "\n".join(f"- {item}" for item in named))
        else:
            blocks.append(block)
    return "\n\n".join(filter(None, blocks))


def linked(page: str) -> str:
    """With each page that the code names made a link, from a page in docs/reference."""
    return re.sub(r"docs/([\w/-]+\.md)", lambda found: f"[{found[0]}](../{found[1]})", page)


def table(heads: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [heads, ("---",) * len(heads), *rows]
    return "\n".join(
        f"| {' | '.join(c.replace('|', chr(92) + '|') for c in row)} |" for row in lines
    )
