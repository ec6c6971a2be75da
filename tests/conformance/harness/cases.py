"""Loads the cases. Numbers become decimal strings, as drivers take and give them."""

from dataclasses import dataclass
from pathlib import Path

import yaml


class AnyOrder(list):
    pass


@dataclass
class Untagged:
    text: str


@dataclass
class After:
    """Stands for a time that is `ms` after some moment between `since_ms` and the comparison."""

    ms: int
    since_ms: int = 0


class _Loader(yaml.SafeLoader):
    pass


def _range(loader, node):
    return [str(number) for number in range(*map(int, loader.construct_sequence(node)))]


def _repeat(loader, node):
    value, times = loader.construct_sequence(node, deep=True)
    return [value] * int(times)


def _nested(loader, node):
    """The operations alternate, so that no client can flatten them."""
    leaf, levels = loader.construct_sequence(node, deep=True)
    expression = leaf
    for level in range(1, int(levels)):
        expression = {"operation": ("and", "or")[level % 2], "operands": [leaf, expression]}
    return expression


_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: node.value.replace("_", ""))
_Loader.add_constructor("tag:yaml.org,2002:float", lambda _, node: node.value)
_Loader.add_constructor("!range", _range)
_Loader.add_constructor("!repeat", _repeat)
_Loader.add_constructor("!repeat_text", lambda loader, node: "".join(_repeat(loader, node)))
_Loader.add_constructor("!nested", _nested)
_Loader.add_constructor("!untagged", lambda _, node: Untagged(node.value))
_Loader.add_constructor("!after_ms", lambda _, node: After(int(node.value)))
_Loader.add_constructor(
    "!any_order", lambda loader, node: AnyOrder(loader.construct_sequence(node))
)


def numbered(value, number):
    """A value that is `#` becomes the number. Inside a longer text, it gets four digits."""
    if isinstance(value, dict):
        return {key: numbered(item, number) for key, item in value.items()}
    if isinstance(value, list):
        return type(value)(numbered(item, number) for item in value)
    if isinstance(value, str):
        return str(number) if value == "#" else value.replace("#", f"{number:04}")
    return value


def _commands(steps):
    """A caller's steps, with their names and repeats written out."""
    return [{"name": "b", **step} for step in steps for _ in range(int(step.get("times", 1)))]


def _with_callers(step):
    """Turns the groups of a `concurrent` step into a list of commands for each caller."""
    if step["op"] != "concurrent":
        return step
    groups = [(int(group.get("copies", 1)), group["steps"]) for group in step["callers"]]
    # The groups take turns, so that their calls are neighbours in a message.
    turns = range(max(copies for copies, _ in groups))
    callers = [numbered(steps, n) for n in turns for copies, steps in groups if n < copies]
    return step | {"callers": [_commands(steps) for steps in callers]}


CASES = {
    f"{path.stem}: {title}": [_with_callers(step) for step in steps]
    for path in sorted((Path(__file__).parents[1] / "cases").glob("*.yaml"))
    for title, steps in yaml.load(path.read_bytes(), _Loader).items()
}


def servers_of(title):
    """The names of the servers that a case uses."""
    named = [[*step.get("addresses", ()), step.get("then", "plain")] for step in CASES[title]]
    return {server for servers in named for server in servers}
