"""The plans that `init` and `demo` start from."""

from importlib.resources import files
from pathlib import Path

from laserlife.errors import InputError, suggest


def template_text(name: str) -> str:
    templates = {
        item.name.removesuffix(".toml"): item for item in files("laserlife.plan").joinpath("templates").iterdir()
    }
    if name not in templates:
        raise InputError(f"There is no template '{name}'. {suggest(name, sorted(templates))}")
    return templates[name].read_text(encoding="utf-8")


def write_plan(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another folder.") from None
