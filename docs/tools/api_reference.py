"""Build the API reference from the docstrings: `python docs/tools/api_reference.py [FOLDER]`."""

import inspect
import re
import sys
import warnings
from inspect import formatannotation
from pathlib import Path

import pdoc

import jaxaperture as ja

SHORTER = {
    r"jax\.jaxlib\._jax\.Array|jax\.Array": "Array",
    r"float \| numpy\.floating \| numpy\.ndarray \| Array": "Real",
    r"Real \| int \| numpy\.integer \| [\w.]*Sequence\[[\w.]*Any\]": "Numbers",
    r"(collections\.abc|equinox[\w.]*|jaxtyping)\.": "",
}
"""Python spells type aliases out in full, which buries a signature."""


def shortened(hint: object) -> str:
    text = formatannotation(hint)
    for pattern, name in SHORTER.items():
        text = re.sub(pattern, name, text)
    return text


def build(folder: Path) -> None:
    subpackages = [getattr(ja, name) for name in ja._SUBPACKAGES]
    for module in [ja, *subpackages]:  # pdoc does not see a name that loads on first use.
        vars(module).update({name: getattr(module, name) for name in module.__all__})
    inspect.formatannotation = pdoc.doc.formatannotation = shortened
    warnings.filterwarnings("error", module="pdoc")
    pdoc.render.configure(docformat="google", show_source=False, footer_text=ja.__version__)
    pdoc.pdoc(*(module.__name__ for module in [ja, *subpackages]), output_directory=folder)
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1] if sys.argv[1:] else "build/reference"))
