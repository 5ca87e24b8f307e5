"""A YAML file as plain data that remembers its line numbers."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from windhydro_pipeline.errors import InputError

CONFIG_NAME = "windhydro.yaml"
MAX_BYTES = 2_000_000
MAX_DEPTH = 30
MAX_VALUES = 500_000  # with every alias written out

Key = tuple[str | int, ...]

# Only these plain scalars are anything but text. YAML 1.1 would also read the zone NO as false, the time
# 10:00 as 600, and 010 as 8.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NAMES = ("zone", "station", "reason", "downstream", "spill_to", "unit", "penstock", "plants", "farms")
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,30}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
# Within a name, such as a file's, a no-break space may be meant.
_HARD_SPACE = re.compile(r"(?<![\w.)])[\xa0\u202f]|[\xa0\u202f](?![\w(])|\d[\xa0\u202f]\d{3}\b")
_RETYPE = "has a no-break space, as text copied from a web page or a document may; type an ordinary one"
_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader


@dataclass
class Document:
    """A file's content, and the problems found in it so far."""

    path: Path
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def complain(self, key: Key, message: str) -> None:
        """Note a problem at the line of a key, or of the nearest enclosing key that the file has."""
        present = next(key[:n] for n in range(len(key), -1, -1) if n == 0 or key[:n] in self.lines)
        prefix = f"{'.'.join(map(str, key))}: " if key else ""
        self.problems.append((self.lines.get(present, 1), prefix + message))

    def raise_problems(self) -> None:
        """Raise one `InputError` that lists all problems, if there are any."""
        if self.problems:
            listed = sorted(set(self.problems))
            raise InputError("\n".join(f"{self.path}, line {line}: {message}" for line, message in listed))


def read_document(path: Path) -> Document:
    """Parse a YAML file, refusing one that is too large, too deep or blown up by aliases."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes; put series in input files")
    return parse_document(content, path)


def parse_document(content: bytes, path: Path, key: Key = ()) -> Document:
    """Parse YAML text; `path` is what messages call it, and `key` is where it belongs."""
    document, lines = Document(path), _unquoted_lines(content)
    for number, text in enumerate(lines, 1):
        if _HARD_SPACE.search(text):
            document.problems.append((number, _RETYPE))
    document.raise_problems()
    try:
        _check_depth(content, path)
        root = yaml.compose(content, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = _TOO_DEEP if "nesting" in str(error.problem) else f"not valid YAML: {error.problem}"
        if "\t" in "".join(lines[line - 1 : line]):
            problem = "has a tab, which YAML does not allow there; use spaces"
        raise InputError(f"{path}, line {line}: {problem}") from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not text in UTF-8 or UTF-16; save it as UTF-8") from None
    document.data = None if root is None else _Converter(document).convert(root, key)
    return document


def _unquoted_lines(content: bytes) -> list[str]:
    """The lines without their comments and what they have in quotes."""
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")
    return [re.sub(r"""(?:^| )#.*|"[^"]*"|'[^']*'""", "", line) for line in re.split(r"\r\n?|\n", text)]


def _check_depth(content: bytes, path: Path) -> None:
    """Look at the events first, since building the nodes recurses."""
    depth = 0
    for event in yaml.parse(content, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{path}, line {line}: {_TOO_DEEP}")


def _is_name(key: Key) -> bool:
    """Whether a key holds an id or a name, which stays as it was typed: 0123 is not 123, nor 1.10 1.1."""
    last = next((part for part in reversed(key) if isinstance(part, str)), "")
    return key[:1] == ("exchange",) or last in _NAMES


class _Converter:
    def __init__(self, document: Document) -> None:
        self.document, self.values = document, 0

    def convert(self, node: Node, key: Key, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"{self.document.path}, line {node.start_mark.line + 1}: with its aliases written out, "
                f"the file passes the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            )
        if isinstance(node, MappingNode):
            return self._mapping(node, key, depth + 1)
        if isinstance(node, SequenceNode):
            self.document.lines |= {(*key, i): item.start_mark.line + 1 for i, item in enumerate(node.value)}
            return [self.convert(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        text = node.value
        if isinstance(node, ScalarNode) and node.style:
            return text
        if _is_name(key):
            return None if _WORDS.get(text.lower(), text) is None else text
        if _INTEGER.fullmatch(text):
            return int(text.replace("_", ""))
        return float(text) if _DECIMAL.fullmatch(text) else _WORDS.get(text.lower(), text)

    def _mapping(self, node: MappingNode, key: Key, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name = name_node.value
            if not isinstance(name, str):
                self.document.complain(key, "a key must be plain text")
            elif name == "<<":
                sources = value_node.value if isinstance(value_node, SequenceNode) else [value_node]
                for source in (self.convert(source, key, depth) for source in sources):
                    if isinstance(source, dict):
                        merged = source | merged
                    else:
                        self.document.complain(key, "<< takes an alias of a mapping")
            else:
                self.document.lines[(*key, name)] = name_node.start_mark.line + 1
                if name in own:
                    self.document.complain((*key, name), "is given twice; keep one")
                own[name] = self.convert(value_node, (*key, name), depth)
        return merged | own
