import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        x for page in PAGES for x in re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    ]


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def run(cli, line):
    return cli(*shlex.split(line, comments=True)[1:])


LINES = [line for block in blocks("sh") for line in block.splitlines()]


@pytest.mark.parametrize("line", [x for x in LINES if re.match("laserlife (calc|li|life|drift) ", x)])
def test_the_analysis_commands_shown_run(line, cli, beside_examples):
    assert run(cli, line).strip()


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[0])
def test_the_python_shown_runs(code, cli, capsys, beside_examples):
    for line in (x for x in LINES if "mine.db" in x and "mine.db" in code):
        run(cli, line)
    exec(code, {})
    assert re.search(r"\d", printed := capsys.readouterr().out) and "None" not in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
