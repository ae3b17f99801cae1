"""Arguments that several optimisers share are written and described once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Search = TypeVar("Search", bound=Callable[..., Any])


def sharing(options: Callable[..., Any]) -> Callable[[Search], Search]:
    """Puts the keyword arguments of `options` in a function's signature in place of `**options`,
    and in its docstring with their descriptions and the result's."""

    def extend(function: Search) -> Search:
        own, shared = inspect.signature(function), inspect.signature(options).parameters.values()
        first = [one for one in own.parameters.values() if one.kind != one.VAR_KEYWORD]
        rest = [one for one in shared if one.kind == one.KEYWORD_ONLY]
        function.__signature__ = own.replace(parameters=[*first, *rest])  # type: ignore[attr-defined]
        text = (inspect.getdoc(options) or "").partition("Args:\n")[2]
        function.__doc__ = (inspect.getdoc(function) or "").replace("    **options", text)
        return function

    return extend
