"""The names that a program can rely on, each as a line of text. Two versions compare as sets of these lines."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel

from laserlife.cli import app
from laserlife.drivers.catalogue import MODELS
from laserlife.files.mission import MissionFile
from laserlife.files.studies import CyclingFile, LinkFile, SwiftFile
from laserlife.plan.model import BenchPlan
from laserlife.web.app import make_app
from laserlife.web.guard import Guard

PUBLIC_MODULES = ("laserlife", "laserlife.calc", "laserlife.drivers")
TOML_FILES = {"plan": BenchPlan, "mission": MissionFile, "swift": SwiftFile, "cycling": CyclingFile, "link": LinkFile}


def flags(command=None, name="laserlife"):
    command = command or typer.main.get_command(app)
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        yield from _with_default(f"{name}: argument {position}", not argument.required)
    for option in command.params:
        if option not in arguments:
            for flag in option.opts:
                yield from _with_default(f"{name} {flag}", not option.required)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags(subcommand, f"{name} {word}")


def python_names():
    for module in map(import_module, PUBLIC_MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            path = f"{module.__name__}.{name}"
            yield path
            if inspect.isclass(thing):
                yield from _members(path, thing)
            if not (inspect.isclass(thing) and issubclass(thing, Exception)):
                yield from _arguments(path, thing)


def toml_keys():
    for name, root in TOML_FILES.items():
        yield from _keys_of(name, root)
    for name, model in MODELS.items():
        yield f"model {name}"
        for option in model.options:
            yield from _with_default(f"model {name}: options.{option}", option not in model.required)


def routes():
    app = make_app(Path("data.db"), Guard("127.0.0.1", None, []))
    for route in app.routes:
        yield route.path
    for path, methods in app.openapi()["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                yield from _with_default(f"{method.upper()} {path}?{parameter['name']}", not parameter["required"])


NAMES = {"flags": flags, "python": python_names, "toml": toml_keys, "routes": routes}


def json_keys(value, path=""):
    """The path of every key. The items of a list share theirs."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")


def _with_default(name, has_default):
    """A caller may also rely on being able to leave it out."""
    yield name
    if has_default:
        yield f"{name} is optional"


def _members(path, cls):
    if dataclasses.is_dataclass(cls):
        yield from (f"{path}.{field.name}" for field in dataclasses.fields(cls))
    for name, member in vars(cls).items():
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isfunction(member) or isinstance(member, classmethod):
                yield from _arguments(f"{path}.{name}", getattr(cls, name))


def _arguments(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield from _with_default(f"{path}({parameter.name})", parameter.default is not parameter.empty)
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) is argument {position}"


def _keys_of(path, section):
    for key, field in section.model_fields.items():
        yield from _with_default(f"{path}.{key}", not field.is_required())
        yield from _within(f"{path}.{key}", field.annotation)


def _within(path, annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield from _keys_of(path, annotation)
    elif get_origin(annotation) is Literal:
        yield from (f"{path} = {choice!r}" for choice in get_args(annotation))
    else:
        for part in get_args(annotation):
            yield from _within(path, part)
