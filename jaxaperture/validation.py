"""How bad input is refused: an error for concrete values, a flag for traced ones."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool

Real: TypeAlias = float | np.floating | np.ndarray | Array
"""A parameter or a score: a number, which may be traced, or an array that holds a batch."""
Numbers: TypeAlias = Real | int | np.integer | Sequence[Any]
"""What a user may pass for one number or for an array of them."""
if TYPE_CHECKING:
    MaybeNone: TypeAlias = Any
    """None, in a field that is filled in before use. As in typeshed, no caller need check it."""
else:
    MaybeNone = None

# An array of NumPy's or of JAX's, in code that gives back the kind that it was given. No static
# type says that, so the tests check these arrays and their shapes at run time.
if TYPE_CHECKING:
    AnyArray = Any
else:
    AnyArray = ArrayLike


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix.

    Args:
        problem: What is wrong, in words for the user.
        key: The argument or spec key at fault, where there is one.
    """

    def __init__(self, problem: str, key: str | None = None) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.problem = problem
        self.key = key


class NotEnoughMemory(InputError):
    """A problem too large for the memory allowed: the machine's fault, and not the design's."""


class Rule(NamedTuple):
    """A condition on one parameter, read as "`key` must `requirement`"."""

    key: str
    value: Numbers | None
    holds: bool | np.bool_ | Bool[Array | np.ndarray, "..."]
    requirement: str


def is_traced(value: Any) -> bool:
    """Whether JAX is tracing this value, so that Python cannot branch on it."""
    return isinstance(value, jax.core.Tracer)


def as_real(value: Any) -> Any:
    """Make a parameter floating-point, so that `jax.grad` accepts `diameter=100`."""
    if isinstance(value, jax.Array):
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    if isinstance(value, list | tuple) and any(isinstance(item, jax.Array) for item in value):
        return jnp.asarray(value, dtype=float)
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"expected a real number, not {value!r}")
    return float(array) if array.ndim == 0 else array.astype(float)


def optional_real(value: Any) -> Real | None:
    """`as_real` for a parameter that may be left out."""
    return None if value is None else as_real(value)


def positive(key: str, value: Any) -> Rule:
    """The rule that a value is above zero and finite."""
    return Rule(key, value, (value > 0) & (value < np.inf), "be positive and finite")


def finite(key: str, value: Any) -> Rule:
    """The rule that a value is neither infinite nor NaN."""
    return Rule(key, value, abs(value) < np.inf, "be a finite number")


def whole_number(key: str, value: Any, least: int, most: int) -> Rule:
    """The rule that a value is an integer from `least` to `most`."""
    whole = isinstance(value, int | np.integer) and least <= value <= most
    return Rule(key, None, whole, f"be a whole number from {least} to {most:,}, but is {value!r}")


def table_rules(key: str, points: Any, **columns: Any) -> list[Rule]:
    """The rules for finite columns tabulated at strictly rising `points`."""
    if np.ndim(points) != 1 or np.size(points) < 2:
        raise InputError("must be a list of at least two numbers", key)
    for name, column in columns.items():
        if np.shape(column) != np.shape(points):
            raise InputError(f"must have one value for each {key}", name)
    return [
        *(finite(name, column) for name, column in {key: points, **columns}.items()),
        Rule(key, points[1:], points[1:] > points[:-1], "rise from each row to the next"),
    ]


def enforce(rules: Iterable[Rule]) -> None:
    """Raise `InputError` for the first rule that concrete values break."""
    for key, value, holds, requirement in rules:
        if is_traced(holds) or np.all(holds):
            continue
        if value is None or is_traced(value):
            raise InputError(f"must {requirement}", key)
        broken = np.broadcast_to(value, np.shape(holds))[~np.asarray(holds)]
        raise InputError(f"must {requirement}, but is {broken.flat[0]:g}", key)


def all_hold(rules: Iterable[Rule]) -> Bool[Array, ""]:
    """Whether every rule holds; this is what remains of validation under `jax.jit`."""
    verdict = jnp.asarray(True)
    for rule in rules:
        verdict &= jnp.all(jnp.asarray(rule.holds))
    return verdict


class Checked(eqx.Module):
    """An immutable pytree whose constructor refuses concrete values that break its rules."""

    scalar_parameters: ClassVar[bool] = False
    """Whether an array among the parameters can only be a batch, meant for `jax.vmap`."""

    def rules(self) -> list[Rule]:
        """The conditions on this object's own parameters."""
        return []

    def __check_init__(self) -> None:
        enforce(self.rules())


def require_type(**arguments: tuple[Any, type]) -> None:
    """Catch swapped arguments, and classes passed in place of their instances."""
    for key, (value, expected) in arguments.items():
        if not isinstance(value, expected):
            hint = f"; call it, as in {value.__name__}()" if hasattr(value, "__name__") else ""
            found = type(value).__name__
            raise InputError(f"must be of type {expected.__name__}, not {found}{hint}", key)
