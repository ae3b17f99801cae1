"""Checks the package's jaxtyping shapes and dtypes at run time, in every test.

jaxtyping's own import hook checks a call before it is made, which would stand in for the
package's refusals of bad input, and it wraps every function, which is slow. This one wraps only
what names a shape, and checks the calls that succeed. Any kind of array may stand for any other,
as it may at the boundary of `jax.jit`.
"""

import ast
import functools
import inspect
import sys
import types
import typing
from importlib.machinery import PathFinder, SourceFileLoader

import equinox as eqx
import jax
import numpy as np
from beartype.door import is_bearable
from jaxtyping import AbstractArray, AnnotationError, Complex, Float, Num, Real, jaxtyped

# As in Python's own typing, an integer will do for a float, and a float for a complex number.
_PROMOTED = {Float: Real, Complex: Num}
mismatches: dict[str, str] = {}
"""What did not fit its annotation, under the name of its function or class."""


def any_array(hint):
    """The hint for arrays of any library, or None if it names no shape."""
    if isinstance(hint, type) and issubclass(hint, AbstractArray):
        return _PROMOTED.get(hint.dtype, hint.dtype)[typing.Any, hint.dim_str]
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    shaped = [any_array(part) for part in parts]
    if not any(shaped):
        return None
    if origin in (typing.Union, types.UnionType):
        return typing.Union[tuple(new or old for new, old in zip(shaped, parts, strict=True))]  # noqa: UP007
    if origin in (tuple, list, dict):
        kept = (
            old if old is ... else new or object for new, old in zip(shaped, parts, strict=True)
        )
        return origin[tuple(kept)]
    return None


def compare(owner, hints, values):
    with jaxtyped("context"):
        for name, hint in hints.items():
            if name in values and not fits(values[name], hint):
                found = {key: describe(values[key]) for key in hints if key in values}
                place = f"{owner.__module__}.{owner.__qualname__}"
                mismatches[place] = f"{name} is not {hint}; given {found}"
                return


def fits(value, hint):
    try:
        if is_bearable(value, hint):
            return True
        # A number or a list of numbers stands for the array that it becomes.
        return isinstance(value, int | float | complex | list | tuple) and is_bearable(
            np.asarray(value), hint
        )
    except (TypeError, ValueError, AnnotationError):  # the last, for "n-1" where nothing names n
        return False


def describe(value):
    def brief(leaf):
        return f"{leaf.dtype}{list(leaf.shape)}" if hasattr(leaf, "shape") else type(leaf).__name__

    return jax.tree.map(brief, value) if isinstance(value, tuple) else brief(value)


def checked(thing):
    """The function or Equinox module, recording in `mismatches` what breaks its annotations."""
    stated = inspect.get_annotations(thing).items()
    hints = {name: shaped for name, hint in stated if (shaped := any_array(hint))}
    if not hints:
        return thing
    if isinstance(thing, type):
        return _checked_module(thing, hints) if issubclass(thing, eqx.Module) else thing
    signature = inspect.signature(thing)
    for name, parameter in signature.parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            hints.pop(name, None)

    @functools.wraps(thing)
    def call(*args, **kwargs):
        result = thing(*args, **kwargs)
        compare(thing, hints, {**signature.bind(*args, **kwargs).arguments, "return": result})
        return result

    return call


def _checked_module(kind, hints):
    # Equinox would run a base's checks last, but what they refuse must not be compared.
    earlier = [vars(each).get("__check_init__") for each in kind.__mro__]

    def check(self):
        for each in filter(None, earlier):
            each.__get__(self, kind)()
        compare(kind, hints, vars(self))

    kind.__check_init__ = check
    return kind


class _Loader(SourceFileLoader):
    def get_code(self, fullname):  # Not cached, as other processes read the same cache.
        tree = ast.parse(self.get_data(self.path), self.path)
        classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        for node in [*tree.body, *(member for each in classes for member in each.body)]:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                name = ast.Name("__checked__", ast.Load())
                node.decorator_list.append(ast.copy_location(name, node))
        return compile(tree, self.path, "exec", dont_inherit=True)

    def exec_module(self, module):
        module.__checked__ = checked
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name.startswith("jaxaperture.") and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _Loader(name, spec.origin)
            return spec
        return None


def install():
    assert "jaxaperture" not in sys.modules, "the package was imported before its checks"
    sys.meta_path.insert(0, _Finder)
