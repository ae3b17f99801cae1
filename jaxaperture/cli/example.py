"""`jaxaperture example`."""

from typing import Annotated

import typer

from jaxaperture.spec import bundled_names, bundled_text


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled specs, or print one to start from."""
    if name is not None:
        print(bundled_text(name), end="")
        return
    width = max(map(len, bundled_names()))
    for each in bundled_names():
        headline = bundled_text(each).partition("\n")[0].removeprefix("# ")
        print(f"{each:{width}}  {headline}")
