"""A page of sections, each with text, tables and figures. All text is escaped."""

import base64
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jaxaperture
from jaxaperture.io.text import legible
from jaxaperture.report.zoom import Chart, scripts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclasses.dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[TextTable] = ()
    figures: Mapping[str, "Figure"] = dataclasses.field(default_factory=dict)
    """By name; each is also saved as `name.png`."""
    warnings: Sequence[str] = ()
    chart: Chart | None = None
    """A pattern to zoom into, under the figures."""
    headline: str = ""
    """A sentence that stands out before all else, here and in the terminal."""
    is_good: bool = False
    """Whether the headline is good news."""
    has_caveat: bool = False
    """Whether it is good news only with a reservation."""


def write_report(folder: Path, title: str, sections: Sequence[Section]) -> None:
    """Write `report.html`, and its figures as PNG files beside it."""
    import jinja2

    images = {}
    for section in sections:
        for name, figure in section.figures.items():
            _save(figure, folder / f"{name}.png")
            images[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        title=title,
        sections=sections,
        images=images,
        scripts=scripts() if any(section.chart for section in sections) else [],
        version=jaxaperture.__version__,
    )
    (folder / "report.html").write_text(legible(page), encoding="utf-8")


def _save(figure: "Figure", path: Path) -> None:
    # Left to itself, `savefig` draws the whole figure once more just to lay it out.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(path, pil_kwargs={"compress_level": 3})
