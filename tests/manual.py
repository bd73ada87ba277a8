"""What the README and the docs show."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: page for page in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md")))
}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(language, *names):
    return [x for name in names or PAGES for x in re.findall(f"```{language}\n(.*?)```", text(name), re.DOTALL)]


def commands(*names):
    """The words after `laserlife` of each line."""
    lines = (shlex.split(line, comments=True) for block in blocks("sh", *names) for line in block.splitlines())
    return [words[1:] for words in lines if words[0] == "laserlife"]
