"""Choosing what the user leaves out, so that a field alone gives a workable antenna."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import equinox as eqx
import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.feeds.horn_shapes import usual_edge_angle
from jaxaperture.feeds.horns import HornFeed
from jaxaperture.feeds.illumination import beam_edge, mouth_radius
from jaxaperture.feeds.models import CoaxialFeed, CosineFeed, Feed
from jaxaperture.geometry.points import first_contact
from jaxaperture.numerics.jit import any_traced
from jaxaperture.reflectors.balance import Balance
from jaxaperture.reflectors.checks import SMOOTH_IT, blockage, reversals, traced_errors
from jaxaperture.reflectors.geometry import (
    Geometry,
    Hub,
    Kind,
    Support,
    as_kind,
    check_aperture,
    check_feed,
    is_omnidirectional,
    rim_radius,
)
from jaxaperture.reflectors.shaping import Antenna, Status, explain, try_shape
from jaxaperture.validation import InputError, require_type

RayOrder = Literal["diverging", "crossing"]

# A feed this far down at the subreflector's edge spills about 1 % of its power.
EDGE_DEPTH_DB = 20.0
# With more of the power blocked, the pattern owes little to the aperture field.
MOST_BLOCKED = 0.25
# A deeper taper needs a larger feed. Whatever the edge angle, one of about 4 d² dB has room under a
# subreflector d wavelengths across (from `mouth_radius`). A dish takes the first of these to fit.
EDGE_TAPERS_DB = (-25.0, -18.0, -12.0, -8.0)
TAPER_DB_PER_AREA = 4.0
# Physical optics needs half a wavelength between the reflectors, at the bottom of a band too.
REFLECTOR_GAP = 0.7
# The cost of metal too near for the solvers. It outweighs any other cost of a workable layout.
CRAMPED = 100.0
# The least gap in wavelengths between a horn and a reflector that it does not join.
HORN_GAP = 0.1

# Each list starts with the value preferred, and the rest cost more the later they come.
SUB_SCALES = (1.0, 4 / 3, 0.8, 0.6, 1.7, 0.45)
# The subreflector's edge above the rim of a dish, in radii of the dish.
DISH_CLEARANCES = (0.5, 0.7, 0.35, 1.0, 0.2, 1.4, 2.0, 2.8, 4.0, 0.1, 0.85, 1.2, 1.7, 2.4)
# The feed above the rim of an omnidirectional reflector, in heights of the aperture.
MAST_HEIGHTS = (1.0, 1.15, 1.3, 0.85, 1.6, 2.0, 3.0)


class Choices(NamedTuple):
    """What the user has fixed; None is left to the search."""

    kind: Kind
    edge_angle: float
    sub_diameter: float | None
    feed_height: float | None
    hub: Hub
    support: Support


def design(
    field: ApertureField,
    kind: str,
    feed: Feed | None = None,
    *,
    sub_diameter: float | None = None,
    edge_angle: float | None = None,
    feed_height: float | None = None,
    ray_order: RayOrder | None = None,
    balance: Balance = "field",
    hub: Hub = "open",
    support: Support = "none",
) -> Antenna:
    """Shape a dual reflector, choosing whichever of the feed and the `Geometry` is left out.

    A short search keeps the layout nearest to the usual one that has no cusp and blocks little.
    It cannot be traced: pass the result's field, feed and geometry to `shape` for derivatives.

    Args:
        field: The aperture field to make.
        kind: "ADC", "ADE", "ADG" or "ADH" for a circular aperture, and the same with a leading
            "O" for a cylindrical one.
        feed: The feed, at the origin and looking along +z.
        sub_diameter: The subreflector's diameter, in wavelengths.
        edge_angle: The angle from the axis at which the feed sees its edge, in degrees.
        feed_height: The feed's height above the main reflector's rim, in wavelengths.
        ray_order: Whether the rays from a cylindrical aperture spread apart or cross. The field
            is mirrored to suit, which leaves its pattern unchanged.
        balance: What the feed's power is matched to, as for `shape`.
        hub: "open", or "closed" to continue the main reflector to the axis or the horn.
        support: "inner_conductor" lets that of a coaxial horn carry the subreflector.

    Returns:
        The antenna: both profiles, with the field, feed and geometry that gave them.

    Raises:
        InputError: If no layout can be built, or the best blocks over a quarter of the power.
    """
    kind = as_kind(kind)
    require_type(field=(field, ApertureField))
    check_aperture(kind, field.aperture)
    check_ray_order(kind, ray_order)
    if feed is not None:
        require_type(feed=(feed, Feed))
        check_feed(kind, feed, support)
    if any_traced(field, feed, sub_diameter, edge_angle, feed_height):
        raise InputError("design cannot be traced; use shape with the geometry that it chose")
    if edge_angle is None:
        edge_angle = edge_angle_of(kind) if feed is None else default_edge_angle(feed)
    choices = Choices(kind, edge_angle, sub_diameter, feed_height, hub, support)
    _, usual = next(_layouts(field, choices))  # refuses bad numbers before they make a feed

    fields, tried = _ordered_fields(field, kind, ray_order), []
    for candidate in _default_feeds(usual) if feed is None else [feed]:
        tried.append(_search(fields, candidate, choices, balance))
        if _faults(tried[-1], mouth_radius(candidate)) < CRAMPED:
            return tried[-1]
    best = min(tried, key=lambda antenna: _faults(antenna, mouth_radius(antenna.feed)))
    if not _workable(best):
        raise InputError(_refusal(best, choices))
    return best


def check_ray_order(kind: Kind, ray_order: RayOrder | None) -> None:
    if ray_order is not None and not is_omnidirectional(kind):
        raise InputError("applies only to the omnidirectional kinds; leave it out", "ray_order")
    if ray_order not in (None, "diverging", "crossing"):
        raise InputError(f"must be 'diverging' or 'crossing', but is {ray_order!r}", "ray_order")


def edge_angle_of(kind: Kind) -> float:
    """The usual one, in degrees. A coaxial feed spills least past a wide one, but an OADH's edge
    ray would then come back on the feed."""
    return usual_edge_angle("coaxial" if kind in ("OADC", "OADE", "OADG") else "conical")


def default_edge_angle(feed: Feed) -> float:
    if isinstance(feed, CosineFeed | HornFeed):
        return float(feed.edge_angle)
    return beam_edge(feed, EDGE_DEPTH_DB)


def default_feed(kind: Kind, edge_angle: float) -> Feed:
    if not is_omnidirectional(kind):
        return CosineFeed(edge_angle)
    # The usual horn, scaled to put the same part of its beam on the subreflector.
    scale = np.sin(np.deg2rad(edge_angle_of("OADC"))) / np.sin(np.deg2rad(edge_angle))
    usual = CoaxialFeed()
    return CoaxialFeed(usual.inner_radius * scale, usual.outer_radius * scale)


def _default_feeds(usual: Geometry) -> list[Feed]:
    """The usual feed, and then broader ones, which are smaller."""
    if usual.omnidirectional:
        return [default_feed(usual.kind, float(usual.edge_angle))]
    deepest = max(TAPER_DB_PER_AREA * usual.sub_diameter**2, -EDGE_TAPERS_DB[-1])
    return [CosineFeed(usual.edge_angle, taper) for taper in EDGE_TAPERS_DB if -taper <= deepest]


def _ordered_fields(
    field: ApertureField, kind: Kind, ray_order: RayOrder | None
) -> list[ApertureField]:
    """The field, its mirror image, or both with the likelier first."""
    if not is_omnidirectional(kind):
        return [field]
    bottom, top = np.asarray(field.direction(np.array([-1.0, 1.0])))
    if ray_order is None:
        # The top ray has furthest to go to the aperture, so it had better be the more level.
        both = [field, field.mirrored()]
        return both if abs(top) <= abs(bottom) else both[::-1]
    as_given = top == bottom or (top > bottom) == (ray_order == "diverging")
    return [field if as_given else field.mirrored()]


def _layouts(field: ApertureField, choices: Choices) -> Iterator[tuple[float, Geometry]]:
    """Each layout worth trying, with the cost of its distance from the usual one."""
    kind, edge_angle, sub_diameter, feed_height, hub, support = choices
    aperture, radius = field.aperture, float(rim_radius(field.aperture))
    omnidirectional = is_omnidirectional(kind)
    if omnidirectional:
        # In OADC and OADG a smaller one blurs the rim, from which the steep rays leave.
        usual = 1.5 * radius if kind in ("OADC", "OADG") else radius
    else:
        hole = 2 * radius * float(aperture.lower_edge)
        usual = max(hole, 0.2 * radius, min(12.0, 0.5 * radius))
    diameters = [usual * scale for scale in SUB_SCALES if usual * scale < 2.001 * radius]

    for size_rank, diameter in enumerate(diameters if sub_diameter is None else [sub_diameter]):
        edge_z = Geometry(kind, diameter, edge_angle, 0).edge_distance
        edge_z = float(edge_z) * np.cos(np.deg2rad(edge_angle))
        if feed_height is not None:
            heights = [feed_height]
        elif omnidirectional:
            heights = [float(aperture.size) * fraction for fraction in MAST_HEIGHTS]
        else:
            heights = [radius * fraction - edge_z for fraction in DISH_CLEARANCES]
        for height_rank, height in enumerate(heights):
            geometry = Geometry(kind, diameter, edge_angle, height, hub=hub, support=support)
            yield size_rank + height_rank**1.5 / 3, geometry


def _search(fields: list[ApertureField], feed: Feed, choices: Choices, balance: Balance) -> Antenna:
    """The antenna of least cost, or the first one tried if none can be built."""
    candidates = [
        (cost + 2 * rank, field, geometry)
        for rank, field in enumerate(fields)
        for cost, geometry in _layouts(field, choices)
    ]
    feed_radius = mouth_radius(feed)
    best, least = None, np.inf
    for cost, field, geometry in sorted(candidates, key=lambda candidate: candidate[0]):
        if cost >= least:
            break
        antenna = try_shape(field, feed, geometry, balance=balance)
        cost += _faults(antenna, feed_radius)
        if cost < least and antenna.fold_error > 1e-5:  # tracing is the slow part
            # An error of 0.003, in wavelengths or in power, costs one step down a list.
            cost += sum(np.square(np.divide(traced_errors(antenna), 0.003)))
        if best is None or cost < least:
            best, least = antenna, cost
    assert best is not None
    return best


def _faults(antenna: Antenna, feed_radius: float) -> float:
    """The cost of an antenna's faults, on the scale of `_layouts`."""
    if antenna.status != Status.OK or _collision(antenna):
        return np.inf
    blocked = blockage(antenna, feed_radius, stride=4)
    if blocked.sub + blocked.main > MOST_BLOCKED:
        return np.inf
    # The feed of an omnidirectional antenna has to come up through the main reflector.
    hole = np.asarray(antenna.main)[:, 0].min()
    tight = antenna.geometry.omnidirectional and hole < 1.5 * feed_radius
    stopped = blocked.sub + blocked.main + blocked.feed / 4
    shortfall = _shortfall(antenna, feed_radius)
    cramped = CRAMPED * (1 + 10 * shortfall) if shortfall > 0 else 0
    # One step down a list is worth 1 % of the power, or a thousandth of a wavelength of path.
    return stopped / 0.01 + float(antenna.fold_error) / 0.001 + 5 * tight + cramped


def _shortfall(antenna: Antenna, feed_radius: float) -> float:
    """The fraction by which the room round the feed, or between the reflectors, is too small."""
    sub, main = np.asarray(antenna.sub), np.asarray(antenna.main)
    if antenna.geometry.hub == "closed" and not isinstance(antenna.feed, HornFeed):
        main = antenna.profiles()["main_reflector"]
    to_feed = np.linalg.norm(np.concatenate([sub, main]), axis=1).min()
    between = np.linalg.norm(sub[::8, None] - main[None, ::8], axis=-1).min()
    return float(1 - min(to_feed / feed_radius, between / REFLECTOR_GAP))


def _collision(antenna: Antenna) -> str | None:
    """What keeps the feed and the reflectors from being put together, if anything does."""
    geometry = antenna.geometry
    try:
        (sub, main), horn = antenna.profiles().values(), antenna.horn
    except InputError as error:
        return f"{error.key} {error.problem}"
    if horn is None:
        is_behind = geometry.hub == "closed" and main[np.argmin(main[:, 0]), 1] > 0
        return "the feed would be behind the closed hub; raise feed_height" if is_behind else None
    wall, inner = np.asarray(horn.wall), horn.inner if geometry.support == "none" else None
    for conductor in [wall] if inner is None else [wall, np.asarray(inner)]:
        if first_contact(conductor, sub[::8], HORN_GAP) is not None:
            return "the horn would touch the subreflector; raise sub_diameter"
    if geometry.hub == "open" and first_contact(wall, main[::8], HORN_GAP) is not None:
        return 'the horn would touch the main reflector; raise feed_height, or set hub = "closed"'
    return None


def _workable(antenna: Antenna) -> bool:
    return bool(np.isfinite(_faults(antenna, mouth_radius(antenna.feed))))


def _refusal(failed: Antenna, choices: Choices) -> str:
    """Why the usual layout fails, with values that work where a wider search finds some."""
    if failed.status != Status.OK:
        cause = explain(failed)
    elif (collision := _collision(failed)) is not None:
        cause = collision
    else:
        blocked = blockage(failed, mouth_radius(failed.feed), stride=4)
        part, fraction, fix = (
            ("subreflector", blocked.sub, "lower sub_diameter")
            if blocked.sub > blocked.main
            else ("main reflector", blocked.main, "raise feed_height")
        )
        cause = f"the {part} would block {fraction:.0%} of the power; {fix}"
    message = f"cannot shape this {choices.kind}: {cause}"

    free = choices._replace(sub_diameter=None, feed_height=None)
    if choices != free:
        found = _search([failed.field], failed.feed, free, failed.balance)
        if _workable(found):
            return (
                f"{message}. sub_diameter = {found.geometry.sub_diameter:.4g} with "
                f"feed_height = {found.geometry.feed_height:.4g} works"
            )
    if failed.geometry.omnidirectional:
        aperture = failed.field.aperture
        radii = float(aperture.size) * np.array([1.3, 1.6, 2.4])
        for radius in radii[radii > float(rim_radius(aperture))]:
            wider = eqx.tree_at(lambda f: f.aperture.radius, failed.field, float(radius))
            if _workable(_search([wider], failed.feed, free, failed.balance)):
                return f"{message}. An aperture radius of {radius:.4g} wavelengths works"
    if turns := reversals(failed):
        return (
            f"cannot shape this {choices.kind} with any layout that was tried: the field's ray "
            f"direction turns back {turns} time{'s' * (turns > 1)}, too sharply for a smooth "
            f"reflector; {SMOOTH_IT}, or try the other kind of reflector"
        )
    return f"{message}. No other sub_diameter or feed_height that was tried works either"
