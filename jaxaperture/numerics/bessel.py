"""Bessel functions J0 and J1, for traced code: the one place that knows of jaxbessel.

`jax.scipy.special.bessel_jn` is no substitute: it is NaN at 0 and wrong by 0.37 at 60.
"""

from jaxbessel import j0, j1

__all__ = ["j0", "j1"]
