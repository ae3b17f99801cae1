"""A page of sections, each with text, tables and figures. All text is escaped."""

import base64
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jaxaperture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclasses.dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figures: Mapping[str, "Figure"] = dataclasses.field(default_factory=dict)
    """By name; each is also saved as `name.png`."""
    warnings: Sequence[str] = ()


def write_report(folder: Path, title: str, sections: Sequence[Section]) -> None:
    """Write `report.html`, and its figures as PNG files beside it."""
    import jinja2

    images = {}
    for section in sections:
        for name, figure in section.figures.items():
            figure.savefig(folder / f"{name}.png", pil_kwargs={"compress_level": 3})
            images[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        title=title, sections=sections, images=images, version=jaxaperture.__version__
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
