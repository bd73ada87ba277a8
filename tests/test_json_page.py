"""docs/json.md against the source. The `cli` fixture and the API tests also hold it against every answer."""

import ast
import json
from pathlib import Path

import pytest
from json_page import ANY_NAME, Page, departures, documented, page
from manual import ROOT
from released.surface import flags

from laserlife.web.app import make_app
from laserlife.web.guard import Guard

SMALL_PAGE = """
### Estimate

| `value` | | Null if unknown |

### Fit

| `loglik` | | |

### `life`

It may have the keys of [a fit](#fit).

| `cells[]` | | |
| `cells[].b50_h` | [Estimate](#estimate) | |
| `use.NAME` | | |
| `read_as[]` | | Absent at times |

### `life --burn-in`

It has the keys of [`life`](#life), and these.

| `burn_in` | | |
"""
SOUND = {"cells": [{"b50_h": {"value": None}}, {"b50_h": None}], "use": {"temp_c": 45}}


@pytest.mark.parametrize(
    ("arguments", "answer", "faults"),
    [
        ("life", SOUND, []),
        ("life", SOUND | {"loglik": 1, "read_as": ["hours"]}, []),
        ("life a.csv --burn-in", SOUND | {"burn_in": None}, []),
        ("life", SOUND | {"burn_in": None}, [".burn_in is not on the page"]),
        ("life", SOUND | {"cells": [{"b50_h": {"value": 1, "low": 0}}]}, [".cells[].b50_h.low is not on the page"]),
        ("life", SOUND | {"use": {"temp_c": {"value": 45}}}, [".use.temp_c.value is not on the page"]),
        ("life", SOUND | {"cells": [{}]}, [".cells[].b50_h is not in the answer"]),
        ("life", SOUND | {"cells": [{"b50_h": 1}]}, [".cells[].b50_h has keys only on the page"]),
        ("life", SOUND | {"read_as": "hours"}, [".read_as is a list only on the page"]),
        ("drift", SOUND, ["the command has no section"]),
    ],
)
def test_an_answer_that_departs_from_the_page_is_noticed(arguments, answer, faults):
    assert Page(SMALL_PAGE).faults(arguments.split(), answer) == faults


def test_there_is_a_section_for_just_the_commands_and_routes_that_give_json():
    commands = {line.removeprefix("laserlife ").removesuffix(" --json") for line in flags() if line.endswith(" --json")}
    paths = make_app(Path("data.db"), Guard("127.0.0.1", None, [])).openapi()["paths"]
    routes = {path for path in paths if path.startswith("/api/") or path == "/health"}
    named = {" ".join(word for word in words if not word.startswith("--")) for words, _ in page().commands()}
    assert named == commands | routes


def names_in_the_source():
    """Every text and every field of a class, since a key is one or the other."""
    for path in (ROOT / "src/laserlife").rglob("*.py"):
        if path.parent.name not in ("drivers", "sim_instruments"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Constant):
                    yield node.value
                elif isinstance(node, ast.ClassDef):
                    yield from (line.target.id for line in node.body if isinstance(line, ast.AnnAssign))


def names_in(shape):
    for name, key in shape.keys.items():
        yield name
        yield from names_in(key)


def test_every_key_is_still_in_the_source():
    """A key that may be absent is missed by no answer."""
    given = {name for shape in page().shapes.values() for name in names_in(shape)}
    assert given - {ANY_NAME} - set(names_in_the_source()) == set()


def test_the_files_of_the_demo(demo):
    report, truth = (json.loads((demo / name).read_bytes()) for name in ("report.json", "truth.json"))
    assert documented(report, "report")["simulated"]
    assert list(departures(truth, page().shapes["true-figures"])) == []
