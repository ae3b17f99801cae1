"""Released names keep working. A line of `interface.txt` may gain an option, but never go."""

import importlib
import inspect
import re
from pathlib import Path
from typing import get_args

import typer

from jaxaperture import cli
from jaxaperture.spec import Spec
from jaxaperture.spec.base import Section, _choices

PARTS = ("tapers", "optimize", "sweep", "reflectors", "fullwave", "io", "plots", "workflow")
MODULES = ("", *(f".{part}" for part in PARTS))


def call_form(function):
    """The arguments' names in order, with `=` after those that may be left out."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    form = str(inspect.Signature(bare)).replace("=0", "=")
    return "" if re.search(r"\b_", form) else form  # only the package makes such an object


def members(kind, public):
    """A class's own, without those that it shares with a public base."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("jaxaperture."):
            names |= {*vars(base), *inspect.get_annotations(base)}
    for base in public & set(kind.__bases__):
        names -= members(base, public)
    return {name for name in names if not name.startswith("_")}


def has_own_arguments(path, value):
    return callable(value) and not path.endswith(("Status", "Warning"))


def library():
    named = {}
    for suffix in MODULES:
        module = importlib.import_module(f"jaxaperture{suffix}")
        named |= {f"ja{suffix}.{name}": getattr(module, name) for name in module.__all__}
    classes = set(filter(inspect.isclass, named.values()))
    for path, value in named.items():
        yield path + (call_form(value) if has_own_arguments(path, value) else "")
        for member in members(value, classes) if value in classes else ():
            method = getattr(value, member, None)
            yield f"{path}.{member}" + (call_form(method) if inspect.isroutine(method) else "")


def spec_keys(annotation, prefix=""):
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        for key, field in annotation.model_fields.items():
            yield " ".join([f"spec {prefix}{key}", *_choices(field.annotation)])
            yield from spec_keys(field.annotation, f"{prefix}{key}.")
    for part in get_args(annotation):
        yield from spec_keys(part, prefix)


def commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield " ".join(["jaxaperture", name, *(each.opts[0] for each in command.params)])


def test_the_released_interface_is_still_there():
    listed = Path(__file__).with_name("interface.txt").read_text("utf-8").splitlines()
    assert set(listed) == {*library(), *spec_keys(Spec), *commands()}
