"""What a design is asked to do: where it is scored, and the limits that it must meet."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array

from jaxaperture.geometry.apertures import SIZE_LIMIT, Aperture, CircularAperture
from jaxaperture.goals.envelopes import ENVELOPES, Band, Curve, curves, scope_notes
from jaxaperture.goals.masks import Mask
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.noise import Noise, plain_number, sky_rules
from jaxaperture.goals.regions import (
    Interval,
    as_interval,
    as_intervals,
    default_regions,
    region_rules,
)
from jaxaperture.goals.scores import SENSES, Scores
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.numerics.jit import any_traced, array_module, on_host
from jaxaperture.patterns import Radiator
from jaxaperture.validation import (
    Checked,
    InputError,
    MaybeNone,
    Numbers,
    Real,
    Rule,
    enforce,
    optional_real,
    positive,
    require_type,
)


def _names(names: Any) -> Any:
    """One name stays a string, and several become a tuple."""
    if not isinstance(names, list | tuple):
        return names
    return tuple(names) if len(names) > 1 else next(iter(names), None)


class Goal(Checked):
    """Where a pattern is scored, and the limits that it must meet. Every argument is optional.

    Args:
        coverage: The first and last θ in degrees at which the beam is judged. Regions that are
            left out follow from the target and the beamwidth.
        sidelobe_regions: Pairs of angles in degrees, between which `sidelobe_db` is taken.
        ripple_db: The most ripple about the ideal, from maximum to minimum.
        sidelobe_db: The highest sidelobe in the regions, against the ideal's peak; negative.
        gain_margin_db: The least gain − ideal over the coverage.
        mask: Limits in dBi against θ.
        bandwidth: The band's width, as a fraction of the design frequency.
        gain_dbi: The least gain over the coverage, or on the axis for a pencil beam.
        envelope: A regulator's limit outside the main beam, such as "ITU-R S.580" or
            "ETSI class 3"; or a list of them, which must all hold.
        cross_polar_db: The highest cross-polar gain over the coverage, against the peak; negative.
        axial_ratio_db: The highest axial ratio over the coverage, for circular polarisation.
        return_loss_db: The least return loss over the band; positive.
        band_center: The band's centre over the design frequency, if that is not 1.
        diameter: The aperture's diameter in wavelengths, on which an envelope and a pencil beam
            depend. `resolved` fills it in.
        objective: The name of a score to compute though it has no limit, such as "gain_dbi".
        g_over_t_db: The least G/T in dB/K, for the gain that `gain_dbi` limits.
        noise: The elevation and temperatures; by default `Noise()`, if G/T is asked for.
        frequency: The design frequency in hertz, which the sky and a link's envelope depend on.

    Example:
        >>> goal = ja.Goal(ripple_db=1, sidelobe_db=-40, cross_polar_db=-25)
        >>> scores = ja.Scores(0.5, -38.0, -1.0, 14.0, 0.0)
        >>> goal.missed(scores), goal.not_judged(scores)
        ({'sidelobe_db': 2.0}, ['cross_polar_db'])
    """

    coverage: Interval | MaybeNone = eqx.field(converter=as_interval, default=None)
    sidelobe_regions: tuple[Interval, ...] | MaybeNone = eqx.field(
        converter=as_intervals, default=None
    )
    _: dataclasses.KW_ONLY
    ripple_db: Real | None = eqx.field(converter=optional_real, default=None)
    sidelobe_db: Real | None = eqx.field(converter=optional_real, default=None)
    gain_margin_db: Real | None = eqx.field(converter=optional_real, default=None)
    mask: Mask | None = None
    bandwidth: float = eqx.field(converter=plain_number, default=0.0, static=True)
    gain_dbi: Real | None = eqx.field(converter=optional_real, default=None)
    envelope: str | tuple[str, ...] | None = eqx.field(converter=_names, default=None, static=True)
    cross_polar_db: Real | None = eqx.field(converter=optional_real, default=None)
    axial_ratio_db: Real | None = eqx.field(converter=optional_real, default=None)
    return_loss_db: Real | None = eqx.field(converter=optional_real, default=None)
    band_center: float | None = eqx.field(converter=plain_number, default=None, static=True)
    diameter: Real | MaybeNone = eqx.field(converter=optional_real, default=None)
    objective: str | None = eqx.field(default=None, static=True)
    g_over_t_db: Real | None = eqx.field(converter=optional_real, default=None)
    noise: Noise | None = None
    frequency: float | None = eqx.field(converter=plain_number, default=None, static=True)

    def rules(self) -> list[Rule]:
        """The conditions on the goal's own values."""
        if self.mask is not None:
            require_type(mask=(self.mask, Mask))
        rules = [Rule("bandwidth", self.bandwidth, 0 <= self.bandwidth <= 1, "be from 0 to 1")]
        rules += [rule for name, x in self.limits().items() for rule in METRICS[name].rules(x)]
        rules += [] if self.diameter is None else [positive("diameter", self.diameter)]
        choices = [("envelope", name, list(ENVELOPES)) for name in self._envelopes()]
        for key, name, known in [*choices, ("objective", self.objective, list(SENSES))]:
            choice = f"be one of {', '.join(map(repr, known))}, not {name!r}"
            rules.append(Rule(key, None, name is None or name in known, choice))
        if all(name in list(ENVELOPES) for name in self._envelopes()):
            self._curves()  # which refuses a band outside their scope
        rules += [] if self.frequency is None else [positive("frequency", self.frequency)]
        if (noise := self._noise()) is not None:
            require_type(noise=(noise, Noise))
            rules += sky_rules(
                noise, self.frequency and self.frequency * np.array(self.band_edges())
            )
        above_zero = 0 < self.band_edges()[0] < math.inf
        rules.append(Rule("band_center", self.band_center, above_zero, "keep the band above 0"))
        return rules + region_rules(self.coverage, self.sidelobe_regions)

    def _envelopes(self) -> tuple[str, ...]:
        names = self.envelope
        return () if names is None else names if isinstance(names, tuple) else (names,)

    def _band_ghz(self) -> Band | None:
        hertz, (low, high) = self.frequency, self.band_edges()
        return None if hertz is None else (hertz * low / 1e9, hertz * high / 1e9)

    def _curves(self) -> list[Curve]:
        return [curve for name in self._envelopes() for curve in curves(name, self._band_ghz())]

    def _noise(self) -> Noise | None:
        is_asked = self.g_over_t_db is not None or self.objective == "g_over_t_db"
        return Noise() if self.noise is None and is_asked else self.noise

    def notes(self) -> list[str]:
        """Sentences on any envelope that is not meant for this `frequency` or `diameter`."""
        size = None if self.diameter is None else float(self.diameter) * self.band_edges()[0]
        return [x for name in self._envelopes() for x in scope_notes(name, self._band_ghz(), size)]

    def system_noise_db(self, field: Radiator) -> Array | np.ndarray:
        """The T of G/T, which is differentiable.

        Args:
            field: A full-wave solution or its far field.

        Returns:
            At each frequency, the noise temperature of antenna and receiver in dB above 1 K.
        """
        noise = self._noise() or Noise()
        kelvin = noise.temperature_k(field, self.frequency) + noise.receiver_k
        return 10 * array_module(kelvin).log10(kelvin)

    def rules_on(self, target: Target) -> list[Rule]:
        """The conditions on a resolved goal that depend on `target`.

        Args:
            target: The wanted beam.

        Returns:
            Rules, which scoring enforces.
        """
        target = target if self.diameter is None else target.sized(self.diameter)
        (first, last), (start, stop) = self.coverage, target.beam()
        span = "" if any_traced(start, stop) else f", {start:g}° to {stop:g}°"
        inside = (first >= start - 1e-4) & (last <= stop + 1e-4)
        return [Rule("coverage", None, inside, f"lie within the target's beam{span}")]

    def resolved(self, aperture: Aperture, target: Target) -> "Goal":
        """This goal with its regions filled in, and checked against the target.

        Args:
            aperture: Its size sets the default regions, and where an envelope begins.
            target: The wanted beam.

        Returns:
            A goal on which any far field can be scored.
        """
        require_type(aperture=(aperture, Aperture), target=(target, Target))
        if self.envelope is not None and aperture.kind != "circular":
            raise InputError("is for a dish, so it needs a circular aperture", "envelope")
        aperture, target = on_host((aperture, target.sized(aperture.size)))
        coverage, regions = default_regions(aperture, target)
        goal = dataclasses.replace(
            self,
            coverage=coverage if self.coverage is None else self.coverage,
            sidelobe_regions=regions if self.sidelobe_regions is None else self.sidelobe_regions,
            diameter=aperture.size if isinstance(target, Pencil) or self.envelope else None,
        )
        enforce(goal.rules_on(target))
        return goal

    def limits(self) -> dict[str, Any]:
        """The limit on each score that has one, by name. A mask's or envelope's margin has 0."""
        stated = {name: metric.limit(self) for name, metric in METRICS.items()}
        return {name: limit for name, limit in stated.items() if limit is not None}

    def bounds_dbi(
        self, theta_deg: Real, frequency_ratio: Real = 1.0, peak_dbi: Real | None = None
    ) -> dict[str, Real]:
        """The limits that depend on the angle.

        Args:
            theta_deg: Angles in degrees.
            frequency_ratio: The frequency over the design frequency, which moves an envelope.
            peak_dbi: The peak that an envelope may refer to; by default an evenly lit disc's.

        Returns:
            Those of "mask_lower", "mask_upper", "mask_cross", "envelope" and "envelope_cross"
            that the goal has, in dBi, with ∓inf where they do not apply.
        """
        bounds = {}
        if self.mask is not None:
            bounds["mask_lower"], bounds["mask_upper"] = self.mask.limits_dbi(theta_deg)
            if self.mask.cross_upper_dbi is not None:
                bounds["mask_cross"] = self.mask.cross_limit_dbi(theta_deg)
        for curve in self._curves():
            if self.diameter is None:
                raise InputError(_UNRESOLVED, "goal")
            diameter = self.diameter * frequency_ratio
            limit, xp = curve.limit_db(theta_deg, diameter), array_module(theta_deg, diameter)
            if curve.relative_to:
                limit = limit + (20 * xp.log10(np.pi * diameter) if peak_dbi is None else peak_dbi)
            name = "envelope" if curve.channel == "co" else "envelope_cross"
            bounds[name] = xp.minimum(bounds[name], limit) if name in bounds else limit
        return bounds

    def excess_db(self, scores: Scores) -> dict[str, Real]:
        """How far each limit is exceeded.

        Args:
            scores: Those of one design or of a batch.

        Returns:
            By name, dB beyond each limit that was judged; negative where there is room.
        """
        return {
            name: SENSES[name] * (getattr(scores, name) - limit)
            for name, limit in self.limits().items()
            if getattr(scores, name) is not None
        }

    def missed(self, scores: Scores) -> dict[str, float]:
        """The limits that one design is known to miss.

        Args:
            scores: That design's scores.

        Returns:
            By name, the amount in dB.
        """
        excess = {name: float(amount) for name, amount in self.excess_db(scores).items()}
        return {name: amount for name, amount in excess.items() if not amount <= 0}

    def not_judged(self, scores: Scores) -> list[str]:
        """The limits that the model could not judge, as the aperture method cannot cross-polar.

        Args:
            scores: Those of one design or of a batch.

        Returns:
            The names of their scores.
        """
        if not scores.converged:
            missed = [name for name, x in self.excess_db(scores).items() if np.all(x > 0)]
            return [name for name in self.limits() if name not in missed]
        return [name for name in self.limits() if not METRICS[name].is_judged(self, scores)]

    def is_met(self, scores: Scores) -> Array | np.ndarray:
        """Whether every limit was judged and holds.

        Args:
            scores: Those of one design or of a batch.

        Returns:
            A truth value for each design.
        """
        goal, scores = on_host((self, scores))
        met = array_module(goal, scores).isfinite(scores.ripple_db) & (not goal.not_judged(scores))
        for excess in goal.excess_db(scores).values():
            met = met & (excess <= 0)
        return met

    def band_edges(self) -> tuple[float, float]:
        """The lowest and the highest frequency, each over the design frequency."""
        center = 1.0 if self.band_center is None else self.band_center
        return center - self.bandwidth / 2, center + self.bandwidth / 2

    def frequency_ratios(self, size: float, per_cycle: float) -> np.ndarray:
        """Even steps across the band, enough to follow the pattern.

        The path from the aperture's edges changes by up to bandwidth·size cycles over the band.

        Args:
            size: The longest difference of paths, in wavelengths.
            per_cycle: The number of steps for each cycle.

        Returns:
            An odd number of rising frequencies, each over the design frequency.
        """
        each_side = math.ceil(per_cycle * (self.bandwidth * size + 3) / 2) if self.bandwidth else 0
        steps = np.arange(-each_side, each_side + 1)
        return (self.band_center or 1) + self.bandwidth / 2 * steps / max(each_side, 1)


def corner_angles(goal: Goal, frequency_ratios: Numbers = 1.0) -> Array | np.ndarray:
    """Where extrema often sit, in degrees: the ends of regions, and the corners of limits."""
    xp = array_module(goal, frequency_ratios)
    corners = [xp.asarray([goal.coverage, *goal.sidelobe_regions], float).ravel()]
    corners += [] if goal.mask is None else [goal.mask.theta_deg]
    for first_deg in dict.fromkeys(curve.first_deg for curve in goal._curves()):
        corners.append(first_deg(goal.diameter * xp.ravel(xp.asarray(frequency_ratios))))
    ends = {end for curve in goal._curves() for end in curve.ends_deg} - {180}
    corners += [xp.array(sorted(ends), float)] if ends else []
    return xp.concatenate(corners)


_UNRESOLVED = "must state its regions and size: pass goal.resolved(aperture, target)"


def resolve(target: Target, goal: Goal | None, aperture: Aperture | None) -> tuple[Target, Goal]:
    """The target with its size and the goal with its regions, from the aperture if there is one."""
    goal = as_goal(goal)
    require_type(target=(target, Target))
    if aperture is not None:
        enforce(r._replace(key=f"target.{r.key}") for r in on_host(target).rules_on(aperture))
    elif isinstance(target, Pencil):
        diameter = target.diameter if goal.diameter is None else goal.diameter
        aperture = None if diameter is None else CircularAperture(diameter, max_size=SIZE_LIMIT)
    if aperture is not None:
        return target.sized(aperture.size), goal.resolved(aperture, target)
    lacks_size = goal.envelope is not None and goal.diameter is None
    if goal.coverage is None or goal.sidelobe_regions is None or lacks_size:
        raise InputError(_UNRESOLVED, "goal")
    enforce(goal.rules_on(target))
    return target, goal


def as_goal(goal: Goal | None) -> Goal:
    """The goal that an optional argument stands for."""
    goal = Goal() if goal is None else goal
    require_type(goal=(goal, Goal))
    return goal
