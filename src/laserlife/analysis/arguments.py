"""Hold the arguments of a public function against its annotations, so that a wrong type is an `InputError`.

The checks go by behaviour: a numpy number is a number, an array is a list, and a pandas Series is a mapping.
"""

import inspect
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import wraps
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError

Numbers = Annotated[ArrayLike, "numbers"]
"""An array that must hold numbers, unlike one of labels."""

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_ANYTHING = (Any, ArrayLike, ArrayLike | None)
_LISTS = (Sequence, Collection, Iterable, list, tuple)
_WORDS = {float: "a number", int: "a whole number", str: "a text", bool: "True or False"}


def type_checked(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """The same function, which refuses an argument that is not of its annotated type."""
    annotations = function.__annotations__
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        given = [*zip(names, args, strict=False), *kwargs.items()]
        for name, value in given:
            check_type(name, value, annotations.get(name, Any))
        try:
            return function(*args, **kwargs)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            for name, value in given:
                if _is_unasked_array(value, annotation := annotations.get(name, Any)):
                    raise _refusal(name, value, annotation) from error
            raise

    return checked


def check_fields(instance: Any) -> None:
    """Refuse a dataclass with a field that is not of its annotated type."""
    for field in fields(instance):
        check_type(field.name, getattr(instance, field.name), field.type)


def check_type(name: str, value: object, annotation: Any) -> None:
    if annotation is Numbers and value is not None:
        numbers(name, value)
    elif not _fits(value, annotation):
        raise _refusal(name, value, annotation)


def _refusal(name: str, value: object, annotation: Any) -> InputError:
    return InputError(f"{name} is {_described(value)}. Give {_wanted(annotation)}.")


def _is_unasked_array(value: object, annotation: Any) -> bool:
    """Some formulas take an array in place of a number or a dict, so one is refused only once it has failed."""
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    is_column = getattr(value, "ndim", 0) == 1
    return is_column and any(choice in (float, int) or get_origin(choice) in (Mapping, tuple) for choice in choices)


def numbers(name: str, values: Any) -> Floats:
    """`values` as an array of floats, with NaN for a gap."""
    if getattr(getattr(values, "dtype", None), "kind", None) in ("m", "M"):  # they would pass as nanoseconds
        raise InputError(f"{name} holds dates or durations. Give plain numbers, such as hours.")
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only, with NaN for a gap: {error}.") from None


def _fits(value: Any, annotation: Any) -> bool:
    if annotation is float or annotation is int:
        return hasattr(value, "__float__") and not isinstance(value, str)
    if annotation is bool:
        return isinstance(value, int | np.bool_)
    if annotation in _ANYTHING:
        return True
    if annotation is Numbers or annotation is Floats:
        return _holds_numbers(value)
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Union or origin is UnionType:
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return isinstance(value, str) and value in parts
    if origin is Mapping:
        return hasattr(value, "items") and all(_fits(item, parts[1]) for _, item in value.items())
    if origin in _LISTS:
        return _fits_list(value, origin, parts)
    kind = origin or annotation
    return isinstance(value, kind) if inspect.isclass(kind) else True


def _fits_list(value: Any, origin: Any, parts: tuple[Any, ...]) -> bool:
    if isinstance(value, str | bytes) or not np.iterable(value):
        return False
    if not isinstance(value, Collection):  # looking into an iterator would use it up
        return True
    if origin is tuple and parts[-1] is not Ellipsis:
        return len(value) == len(parts) and all(map(_fits, value, parts))
    return all(_fits(item, parts[0]) for item in value)


def _holds_numbers(value: Any) -> bool:
    try:
        numbers("", value)
    except InputError:
        return False
    return value is not None


def _described(value: object) -> str:
    if value is None or isinstance(value, str | int | float | list | tuple | dict):
        return reprlib.repr(value)
    return f"of type {type(value).__name__}"


def _wanted(annotation: Any) -> str:
    if annotation is Numbers or annotation is Floats:
        return "a list of numbers"
    if annotation is ArrayLike:
        return "a column"
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Union or origin is UnionType:
        return ", or ".join(_wanted(part) for part in parts if part is not NoneType)
    if origin is Literal:
        return f"one of {', '.join(map(repr, parts))}"
    if origin is Mapping:
        return "a dict" if parts[1] is Any else f"a dict with {_wanted(parts[1])} for each name"
    if origin is tuple and parts[-1] is not Ellipsis:
        return f"({', '.join(map(_wanted, parts))})"
    if origin in _LISTS:
        return f"a list in which each is {_wanted(parts[0])}"
    if origin is Callable:
        return "a function"
    kind = origin or annotation
    return _WORDS.get(kind, f"a {kind.__name__}")
