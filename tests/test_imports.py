"""Imports point one way, wherever they stand: at the top, in a function or under TYPE_CHECKING."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import jaxaperture

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "jaxaperture"


def documented_order():
    """The parts in the table of docs/architecture.md, which is therefore the only list."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = page.split("\n| Part | Job |\n")[1].split("\n\n")[0]
    return [name for row in table.splitlines() for name in re.findall(r"`(\w+)", row.split("|")[1])]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in sorted(PACKAGE.rglob("*.py"))}


def imported_by(source):
    """The package's modules that a source text imports, or whose top-level names it does."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (a.name for a in node.names if a.name in MODULES and "." in a.name)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports name the whole path"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                if whole in MODULES:
                    yield whole
                elif node.module == "jaxaperture" and alias.name != "__version__":
                    yield getattr(jaxaperture, alias.name).__module__
                elif node.module in MODULES and "." in node.module:
                    yield node.module


@pytest.fixture(scope="module")
def graph():
    return {name: set(imported_by(path.read_text("utf-8"))) for name, path in MODULES.items()}


def part(module):
    return module.partition(".")[2].partition(".")[0]


def test_hidden_imports_are_seen():
    source = "if TYPE_CHECKING:\n import jaxaperture.cli\ndef f():\n from jaxaperture import io"
    assert set(imported_by(source)) == {"jaxaperture.cli", "jaxaperture.io"}


def test_the_manual_lists_every_part():
    assert sorted(documented_order()) == sorted({*map(part, MODULES)} - {"", "__main__"})


def test_a_part_imports_only_from_those_before_it(graph):
    rank = {name: place for place, name in enumerate([*documented_order(), "", "__main__"])}
    backward = [
        f"{module} imports {other}"
        for module, others in graph.items()
        for other in sorted(others)
        if rank[part(other)] > rank[part(module)]
    ]
    assert backward == []


def test_no_modules_import_each_other(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_only_the_sweep_uses_its_fast_scorer(graph):
    users = [name for name, others in graph.items() if any("._fast" in each for each in others)]
    assert {part(name) for name in users} == {"sweep"}
