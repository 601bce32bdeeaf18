"""YAML in and out, with YAML 1.2's numbers, no duplicate keys, and limits on its size."""

import math
import re
from typing import Any

import yaml

from agents import bounds
from agents.errors import InputError

Key = tuple[str | int, ...]

_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WHOLE = re.compile(r"[-+]?[0-9][0-9_]{0,39}")
_REAL = re.compile(r"[-+]?(\.[0-9]+|[0-9][0-9_]*\.?[0-9]*)([eE][-+]?[0-9]+)?$")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_INFINITY = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}


def parse_yaml(text: str, shown_as: str) -> tuple[Any, dict[Key, int]]:
    """The document, and the line of each key. Keys are always text."""
    try:
        _check_depth(text, shown_as)
        node = yaml.compose(text, _Parser)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # the parser reads ahead, and may notice first
            raise _too_deep(shown_as) from None
        raise InputError(_explain(error, text, shown_as)) from None
    builder = _Builder(shown_as)
    return (None if node is None else builder.build(node, ())), builder.lines


def _check_depth(text: str, shown_as: str) -> None:
    """On the event stream, because building the tree recurses."""
    depth = 0
    for event in yaml.parse(text, _Parser):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > bounds.YAML_DEPTH:
            raise _too_deep(shown_as)


def _too_deep(shown_as: str) -> InputError:
    return InputError(
        f"{shown_as} is nested more than {bounds.YAML_DEPTH} levels deep, or an alias contains "
        "itself. Flatten it."
    )


def _explain(error: yaml.YAMLError, text: str, shown_as: str) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{shown_as} is not valid YAML: {str(error).splitlines()[0]}. Remove the character."
    line = [*text.split("\n"), ""][mark.line]
    mend = "Check the indentation, brackets and quotes there and just above."
    if "\t" in line:
        mend = "Indent with spaces, not tabs."
    elif re.search(r"[\[{].*x\[", line):
        mend = "Inside [...] or {...}, put quotes around a formula that has brackets or commas."
    elif "{agent" in line or "{name" in line:
        mend = "Put quotes around the path."
    return f"{shown_as}:{mark.line + 1}: not valid YAML: {getattr(error, 'problem', '')}. {mend}"


class _Builder:
    def __init__(self, shown_as: str) -> None:
        self.lines: dict[Key, int] = {}
        self._shown_as = shown_as
        self._values = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self._values += 1
        if self._values > bounds.YAML_VALUES:
            raise InputError(
                f"{self._shown_as} holds more than {bounds.YAML_VALUES:,} values once its aliases "
                "are expanded. Move the data to a table."
            )
        if depth > bounds.YAML_DEPTH:
            raise _too_deep(self._shown_as)
        if node.tag and not node.tag.endswith((":str", ":seq", ":map")):
            raise self._error(node, f"the tag {node.tag} is not supported. Remove it.")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        return self._mapping(node, key, depth + 1)

    def _mapping(self, node: yaml.Node, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._error(name_node, "a key must be plain text. Check the brackets.")
            name = name_node.value
            if name == "<<":
                bases = self.build(value_node, key, depth)
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise self._error(name_node, "<< merges mappings only.")
                    merged = base | merged
                continue
            if name in own:
                first = self.lines[*key, name]
                raise self._error(
                    name_node, f"duplicate key '{name}' (first on line {first}). Keep one of them."
                )
            self.lines[*key, name] = name_node.start_mark.line + 1
            own[name] = self.build(value_node, (*key, name), depth)
        return merged | own

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._shown_as}:{node.start_mark.line + 1}: {message}")


def _plain_scalar(text: str) -> Any:
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""))
    if _REAL.match(text):
        number = float(text.replace("_", ""))
        return number if math.isfinite(number) else text
    word = text.lower()
    return _WORDS[word] if word in _WORDS else _WORDS_FOR_INFINITY.get(word, text)


class _Dumper(yaml.SafeDumper):
    """Quotes text such as 1e3, which `parse_yaml` would read back as a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", _REAL, list("-+.0123456789"))


def dump_yaml(document: Any) -> str:
    text: str = yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True,
        width=100,
    )  # fmt: skip
    return text
