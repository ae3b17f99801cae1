"""The public interface as lines of text, and whether today's still offers a released line.

`python -m tests.released.interface` prints the lines that `interface.txt` lacks, and with `--write`
adds them. It never drops a line: one may only gain options.
"""

import importlib
import inspect
import itertools
import re
import sys
import tomllib
from pathlib import Path
from typing import get_args

import typer

import jaxaperture
from jaxaperture import cli
from jaxaperture.spec import Spec, bundled_names
from jaxaperture.spec.base import Section, _choices

LIST = Path(__file__).with_name("interface.txt")
MODULES = ("", ".tapers", *(f".{part}" for part in jaxaperture._SUBPACKAGES))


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
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield " ".join([f"spec {prefix}{key}", *_choices(field.annotation)])
            yield from spec_keys(field.annotation, f"{prefix}{key}.")
    for part in get_args(annotation):
        yield from spec_keys(part, prefix)


def commands():
    program = typer.main.get_command(cli.app)
    for name, command in {"itself": program, **program.commands}.items():
        words = (word for each in command.params for word in (*each.opts, *each.secondary_opts))
        yield " ".join(["jaxaperture", name, *words])


def offered():
    project = tomllib.loads((Path(jaxaperture.__file__).parents[1] / "pyproject.toml").read_text())
    return {
        *library(),
        *spec_keys(Spec),
        *commands(),
        *(f"bundled {name}" for name in bundled_names()),
        *(f"extra {name}" for name in project["project"]["optional-dependencies"]),
    }


def parse(line):
    """A line's name, and its arguments, flags or choices."""
    if line.startswith("ja."):
        name, _, arguments = line.removesuffix(")").partition("(")
        return name, arguments.split(", ") if arguments else []
    words = line.split()
    return " ".join(words[:2]), words[2:]


def keeps(old, new):
    """Whether all that could be written for the line `old` is still allowed by `new`."""
    before, after = parse(old)[1], parse(new)[1]
    if not old.startswith("ja."):
        return set(before) <= set(after)
    if "(" not in old:
        return True

    def positional(arguments):
        unstarred = itertools.takewhile(lambda each: not each.startswith("*"), arguments)
        return [each.rstrip("=") for each in unstarred]

    return (
        "(" in new
        and positional(after)[: len(positional(before))] == positional(before)
        and all(each in after or f"{each}=" in after for each in before if each != "*")
        and all(each in before or each.endswith("=") or each.startswith("*") for each in after)
    )


def listed():
    return LIST.read_text("utf-8").splitlines()


def broken(old_lines, new_lines):
    new = {parse(line)[0]: line for line in new_lines}
    return [
        line
        for line in old_lines
        if (name := parse(line)[0]) not in new or not keeps(line, new[name])
    ]


if __name__ == "__main__":
    lines = offered()
    print("\n".join(sorted(lines - set(listed()))))
    if lost := broken(listed(), lines):
        sys.exit("\n".join(["These no longer work:", *lost]))
    if "--write" in sys.argv:
        LIST.write_text("\n".join([*sorted(lines), ""]), encoding="utf-8")
