"""The eight classical displaced-axis antennas in closed form, which shaping must give back.

The subreflector is a conic with foci at the feed and at a point P off the axis. The main
reflector is a parabola with its focus at P and its axis along the beam.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxaperture as ja
from jaxaperture import reflectors


class Classical(NamedTuple):
    kind: str
    focus: tuple[float, float]
    vertex: float
    focal_length: float
    edge_angle: float

    @property
    def omnidirectional(self) -> bool:
        return self.kind.startswith("O")

    @property
    def beam(self) -> np.ndarray:
        return np.array([1.0, 0.0] if self.omnidirectional else [0.0, 1.0])

    @property
    def sign(self) -> int:
        """1 where the rays pass through P, and -1 where they only seem to come from it."""
        return 1 if self.kind.endswith(("E", "G")) else -1

    @property
    def major_axis(self) -> float:
        return self.vertex + self.sign * np.hypot(self.focus[0], self.focus[1] - self.vertex)

    def from_focus(self, direction: np.ndarray) -> np.ndarray:
        """The conic's polar equation, about either focus."""
        focus, axis = np.array(self.focus), self.major_axis
        return (axis**2 - focus @ focus) / (2 * (axis - direction @ focus))

    def ray(self, feed_angle_deg: float) -> tuple[np.ndarray, np.ndarray]:
        """Where a ray meets the two reflectors."""
        leaving = np.array([np.sin(np.radians(feed_angle_deg)), np.cos(np.radians(feed_angle_deg))])
        sub = self.from_focus(leaving) * leaving
        leg = self.sign * (self.focus - sub) / np.linalg.norm(self.focus - sub)
        return sub, self.focus + leg * 2 * self.focal_length / (1 - leg @ self.beam)

    def feed_angle(self, across: jax.Array) -> jax.Array:
        """The feed angle, in radians, of the ray that leaves at this ρ, or at this z."""
        sideways = self.beam[::-1]
        offset = across - sideways @ np.array(self.focus)
        to_main = offset * sideways + self.beam * (
            offset**2 / (4 * self.focal_length) - self.focal_length
        )
        leg = to_main / jnp.linalg.norm(to_main)
        return jnp.arctan2(*(np.array(self.focus) - self.from_focus(leg) * leg))

    def problem(self) -> tuple[ja.ApertureField, reflectors.Feed, reflectors.Geometry]:
        """This antenna's own amplitude with uniform phase, its feed and its layout."""
        side = -1 if self.kind.endswith(("G", "H")) else 1  # these rays cross the axis
        sub_edge, edge_ray = self.ray(side * self.edge_angle)
        inner, rim = sorted([self.ray(0)[1], edge_ray], key=lambda point: point[0])
        if self.omnidirectional:
            aperture = ja.CylindricalAperture(inner[1] - rim[1], rim[0])
            feed, middle = reflectors.CoaxialFeed(), (inner[1] + rim[1]) / 2
        else:
            aperture = ja.CircularAperture(2 * rim[0], inner[0] / rim[0])
            feed, middle = reflectors.CosineFeed(self.edge_angle, -15), 0.0

        @jax.jit
        @jnp.vectorize
        def amplitude(xi: jax.Array) -> jax.Array:
            angle, rate = jax.value_and_grad(self.feed_angle)(middle + xi * aperture.size / 2)
            power = feed.intensity(jnp.rad2deg(side * angle)) * jnp.abs(jnp.sin(angle) * rate)
            return jnp.sqrt(power / aperture.weight(xi))

        field = ja.ApertureField.from_functions(aperture, amplitude, jnp.zeros_like)
        geometry = reflectors.Geometry(self.kind, 2 * abs(sub_edge[0]), self.edge_angle, -rim[1])
        return field, feed, geometry

    def conic_error(self, antenna: reflectors.Antenna) -> float:
        """The furthest that any shaped point is from the two curves, along their normals."""
        sub, main = antenna.turning_points(), np.asarray(antenna.main)
        lengths = [np.linalg.norm(x, axis=-1, keepdims=True) for x in (sub, sub - self.focus)]
        miss = lengths[0] + self.sign * lengths[1] - self.major_axis
        slope = sub / lengths[0] + self.sign * (sub - self.focus) / lengths[1]
        off_conic = np.abs(miss[:, 0]) / np.linalg.norm(slope, axis=-1)

        offset = main - self.focus
        reach = np.linalg.norm(offset, axis=-1)
        miss = reach - offset @ self.beam - 2 * self.focal_length
        off_parabola = np.abs(miss) / np.linalg.norm(offset / reach[:, None] - self.beam, axis=-1)
        return float(max(off_conic.max(), off_parabola.max()))


DESIGNS = {
    "ADC": Classical("ADC", (-1.0, 20.0), 15.0, 40.0, 30.0),
    "ADE": Classical("ADE", (6.0, 11.0), 15.0, 30.0, 20.0),
    "OADC": Classical("OADC", (-8.0, 60.0), 20.0, 25.0, 55.0),
    "OADE": Classical("OADE", (12.0, 6.0), 16.0, 3.0, 50.0),
    "ADG": Classical("ADG", (1.0, 9.0), 15.0, 40.0, 20.0),
    "ADH": Classical("ADH", (-6.0, 20.0), 15.0, 40.0, 15.0),
    "OADG": Classical("OADG", (1.0, 6.0), 16.0, 5.0, 35.0),
    "OADH": Classical("OADH", (-12.0, 30.0), 16.0, 15.0, 25.0),
}
