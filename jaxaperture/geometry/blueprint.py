"""A shape as a function of named sizes, which an optimiser can differentiate."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from jaxaperture.validation import InputError

Built = TypeVar("Built")
Changed = TypeVar("Changed")
Sizes = Mapping[str, Any]
"""A number, or a traced scalar, for each name."""
Ranges = dict[str, tuple[float, float, float]]
"""For each name: its value, its least and its most."""


@dataclasses.dataclass(frozen=True)
class Blueprint(Generic[Built]):
    """Named sizes, and the parts that they make.

    Whatever the sizes, the parts keep their numbers of points, their corners and their joints.

    Attributes:
        sizes: The value of each, in wavelengths if it is a length.
        bounds: The least and most of each, between which the shape stays sensible.
        draw: Makes the parts from a value for every name.
    """

    sizes: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    draw: Callable[[Sizes], Built]

    def build(self, sizes: Sizes | None = None) -> Built:
        """The parts. It can be traced.

        Args:
            sizes: Values in place of any of the blueprint's own.

        Returns:
            A `Horn` or an `Assembly`, which is not checked.
        """
        for name in (sizes or {}).keys() - self.sizes.keys():
            raise InputError(f"has no {name!r}; choose from {', '.join(self.sizes)}", "sizes")
        return self.draw({**self.sizes, **(sizes or {})})

    def then(self, change: Callable[[Built], Changed]) -> "Blueprint[Changed]":
        """The same sizes, with a function that can be traced applied to what they make."""
        return Blueprint(self.sizes, self.bounds, lambda sizes: change(self.draw(sizes)))


def blueprint(
    ranges: Ranges, draw: Callable[[Sizes], Built], *within: Blueprint[Any]
) -> Blueprint[Built]:
    """A blueprint with these sizes, and those of the parts `within`. Bounds widen to hold each."""
    sizes = {name: float(value) for name, (value, _, _) in ranges.items()}
    bounds = {k: (float(min(x, low)), float(max(x, high))) for k, (x, low, high) in ranges.items()}
    for part in within:
        sizes, bounds = sizes | part.sizes, bounds | part.bounds
    return Blueprint(sizes, bounds, draw)


def numbered(sizes: Sizes, name: str) -> list[Any]:
    """The values of name_1, name_2 and so on."""
    count = sum(key.rpartition("_")[0] == name for key in sizes)
    return [sizes[f"{name}_{number + 1}"] for number in range(count)]
