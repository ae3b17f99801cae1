"""Public names say what they take and give, and their examples run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxaperture as ja

ROOT = Path(__file__).parent.parent
MODULES = [ja, ja.tapers, *(getattr(ja, name) for name in ja._SUBPACKAGES)]
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "jaxaperture").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


def section(text, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", text, re.MULTILINE)
    return found[1] if found else ""


def faults(function):
    """What a function's docstring lacks, and what it lists that the function does not take."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    lines = re.findall(r"^    (\*{0,2}\w+(?:, \w+)*):", section(text, "Args"), re.MULTILINE)
    listed = {name for line in lines for name in line.lstrip("*").split(", ")}
    taken = {name for name in signature.parameters if not name.startswith("_")}
    yield from (f"lacks the argument {name}" for name in sorted(taken - listed))
    yield from (f"lists {name}, which is no argument" for name in sorted(listed - taken))
    if signature.return_annotation not in (None, "None") and not section(text, "Returns"):
        yield "lacks Returns"


def test_an_incomplete_docstring_is_found():
    def area(width, height) -> float:
        """The area.

        Args:
            width: In wavelengths.
            depth: Likewise.
        """

    expected = ["lacks the argument height", "lists depth, which is no argument", "lacks Returns"]
    assert list(faults(area)) == expected


def test_every_public_function_gives_its_arguments_and_result():
    functions = {k: v for k, v in PUBLIC.items() if callable(v) and not inspect.isclass(v)}
    assert len(functions) > 50
    found = [f"{name} {fault}" for name, each in functions.items() for fault in faults(each)]
    assert not found, "\n".join(found)


def test_every_public_class_and_method_has_a_docstring():
    bare = []
    for name, kind in PUBLIC.items():
        if inspect.isclass(kind):
            if not kind.__doc__ or kind.__doc__.startswith(f"{kind.__name__}("):
                bare.append(name)
            for key in (key for key in vars(kind) if not key.startswith("_")):
                member = getattr(kind, key)
                is_code = inspect.isroutine(member) or isinstance(member, property)
                docs = (
                    getattr(getattr(base, key, None), "__doc__", "")
                    for base in kind.__mro__
                    if hasattr(base, key)
                )
                if is_code and not any(docs):
                    bare.append(f"{name}.{key}")
    assert not bare, "\n".join(bare)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    names = {"ja": ja, "jax": jax, "jnp": jnp, "np": np}
    outcome = doctest.testmod(
        importlib.import_module(name), globs=names, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert outcome.attempted
    assert not outcome.failed
