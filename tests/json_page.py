"""docs/json.md as a set of shapes, which every answer that a test reads is held against.

A section's table gives its keys. A link to another section gives a value's keys, and so does the sentence "It has the
keys of". A key must be in every answer unless the last column has the word "absent".
"""

import copy
import re
from dataclasses import dataclass, field
from functools import cache

from manual import text

LINK = re.compile(r"\]\(#([\w-]+)\)")
INCLUDES = re.compile(r"It (has|may have) the keys of (.*?)\.(?: |$)")
ANY_NAME = "*"


@dataclass
class Shape:
    keys: dict[str, "Shape"] = field(default_factory=dict)
    is_list: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Section:
    heading: str
    prose: str
    rows: list[list[str]]


class Page:
    def __init__(self, markdown):
        self.sections = {}
        for heading, body in re.findall(r"(?ms)^#{3,} (.*?)\n(.*?)(?=^#|\Z)", markdown):
            anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            assert anchor not in self.sections, heading
            lines = body.splitlines()
            prose = " ".join(line for line in lines if not line.startswith("|"))
            rows = [line.split("|")[1:-1] for line in lines if line.startswith("| `")]
            self.sections[anchor] = Section(heading, prose, rows)
        self.shapes = {anchor: self._shape_of(section) for anchor, section in self.sections.items()}

    def _shape_of(self, section):
        shape = Shape()
        for verb, links in sorted(INCLUDES.findall(section.prose), reverse=True):  # what it always has comes last
            for name, key in self._keys_behind(links).items():
                key.optional |= verb == "may have"
                shape.keys[name] = key
        for paths, meaning, when_missing in section.rows:
            for path in re.findall(r"`(.*?)`", paths):
                _add(shape, path, self._keys_behind(meaning), optional="absent" in when_missing.lower())
        return shape

    def _keys_behind(self, links):
        linked = [self._shape_of(self.sections[anchor]) for anchor in LINK.findall(links)]
        return {name: key for shape in linked for name, key in shape.keys.items()}

    def commands(self):
        """Each command or route that a heading names, as its words and flags, with the section's anchor."""
        for anchor, section in self.sections.items():
            for name in re.findall(r"`(.*?)`", section.heading):
                yield [word for word in name.split() if not word.isupper()], anchor

    def faults(self, arguments, answer):
        """How the answer departs from that section of its command which it fits best."""
        found = [
            sorted(set(departures(answer, self.shapes[anchor])))
            for words, anchor in self.commands()
            if _is_use_of(words, arguments)
        ]
        return min(found, key=len, default=["the command has no section"])


def _add(shape, path, keys, optional):
    """A name in capitals stands for any name. A key that holds the last one needs no row of its own."""
    *outer, last = path.split(".")
    for step in outer:
        shape = shape.keys.setdefault(_name(step), Shape(is_list=step.endswith("[]"), optional=optional))
    shape.keys[_name(last)] = Shape(copy.deepcopy(keys), is_list=last.endswith("[]"), optional=optional)


def _name(step):
    return ANY_NAME if step.isupper() else step.removesuffix("[]")


def _is_use_of(words, arguments):
    names = [word for word in words if not word.startswith("--")]
    return arguments[: len(names)] == names and set(words) <= set(arguments)


def departures(value, shape, path=""):
    if isinstance(value, list | tuple):
        for item in value:
            yield from departures(item, shape, f"{path}[]")
    elif isinstance(value, dict):
        for name, item in value.items():
            key = shape.keys.get(name) or shape.keys.get(ANY_NAME)
            if key is None:
                yield f"{path}.{name} is not on the page"
            elif item is not None and isinstance(item, list | tuple) != key.is_list:
                yield f"{path}.{name} is a list only {'on the page' if key.is_list else 'in the answer'}"
            else:
                yield from departures(item, key, f"{path}.{name}")
        for name, key in shape.keys.items():
            if name not in value and name != ANY_NAME and not key.optional:
                yield f"{path}.{name} is not in the answer"
    elif value is not None and shape.keys:
        yield f"{path} has keys only on the page"


@cache
def page():
    return Page(text("json.md"))


def documented(answer, *arguments):
    """Returns the answer of a command or a route, if docs/json.md gives just its keys."""
    words = [str(argument) for argument in arguments]
    faults = page().faults(words, answer)
    assert not faults, f"docs/json.md is wrong about '{' '.join(words)}': {'; '.join(faults)}"
    return answer
