"""Values that are allowed, but that were more likely meant in another unit or with another sign.

Each check takes the spec as it was typed and as it was understood, both as plain tables.
"""

import math
from collections.abc import Iterator
from typing import Any

from jaxaperture.io.units import SPEED_OF_LIGHT

Tables = dict[str, Any]

# Below this many wavelengths an aperture cannot shape a beam; sizes in metres usually lie there.
_SMALLEST_USUAL_SIZE = 5.0
# Few steerable dishes are wider, in metres.
_LARGEST_USUAL_SIZE_M = 40.0
# Reflectors of many wavelengths are built between these frequencies, in hertz.
_USUAL_FREQUENCIES = (3e8, 3e12)
# Geostationary orbit is at 35,786 km, and the lowest orbits at 160,000 m.
_HIGHEST_USUAL_ORBIT_KM = 150_000
_SIZES = ("diameter", "height")


def likely_slips(typed: Tables, understood: Tables) -> list[str]:
    """A sentence for each likely slip, which names the key and what may have been meant."""
    checks = (_frequency, _sizes, _angles, _altitude, _levels)
    return [sentence for check in checks for sentence in check(typed, understood)]


def _frequency(typed: Tables, understood: Tables) -> Iterator[str]:
    hertz, (lowest, highest) = understood.get("frequency"), _USUAL_FREQUENCIES
    if hertz is None:
        return
    aperture = understood.get("aperture", {})
    # 800 MHz is a usual frequency, but not for a dish that is then under a wavelength across.
    tiny = any(
        isinstance(typed["aperture"].get(key), str) and aperture[key] < 1
        for key in _SIZES
        if key in aperture
    )
    if lowest <= hertz <= highest and not (tiny and hertz < 1e9):
        return
    meant = hertz
    while not 1e9 <= meant < 1e12:
        meant *= 1e3 if meant < 1e9 else 1e-3
    key = "goal.band" if "band" in typed.get("goal", {}) else "frequency"
    yield (
        f"{key}: the frequency is {hertz / 1e6:,.6g} MHz, where a wavelength is "
        f'{SPEED_OF_LIGHT / hertz:.3g} m. Did you mean "{meant / 1e9:.6g} GHz"?'
    )


def _sizes(typed: Tables, understood: Tables) -> Iterator[str]:
    if "frequency" not in understood:
        return
    wavelength, aperture = SPEED_OF_LIGHT / understood["frequency"], typed.get("aperture", {})
    has_units = any(isinstance(value, str) for key, value in aperture.items() if key != "kind")
    for key in _SIZES:
        size = aperture.get(key)
        if not _is_bare(size) or size <= 0:
            continue
        if size < _SMALLEST_USUAL_SIZE and wavelength < 1:
            yield _bare_length(f"aperture.{key}", size, wavelength, "m")
        elif size * wavelength > _LARGEST_USUAL_SIZE_M or (size >= 600 and wavelength > 5e-3):
            yield _bare_length(f"aperture.{key}", size, wavelength, "mm")
    # These are a few wavelengths at the least, so a fraction among lengths with units is metres.
    for section, key in (("aperture", "radius"), ("reflector", "sub_diameter")):
        size = typed.get(section, {}).get(key)
        if _is_bare(size) and 0 < size < (1 if has_units else 0.5) and wavelength < 1:
            yield _bare_length(f"{section}.{key}", size, wavelength, "m")


def _bare_length(key: str, size: float, wavelength: float, unit: str) -> str:
    return (
        f"{key} = {size:g} has no unit, so it is in wavelengths: {size * wavelength:.3g} m. "
        f'Did you mean "{size:g} {unit}"?'
    )


def _angles(typed: Tables, understood: Tables) -> Iterator[str]:
    target, goal = typed.get("target", {}), typed.get("goal", {})
    shaped = understood.get("target", {})
    beam = shaped.get("half_angle", shaped.get("stop", 60 * ("altitude_km" in shaped)))
    size = max(understood.get("aperture", {}).get(key, 0) for key in _SIZES)
    # A flat top needs an aperture whose own beam is several times narrower.
    narrowest = math.degrees(2 / size) if size > 0 else 0.0
    regions = [angle for region in goal.get("sidelobe_regions", []) for angle in region]
    # Each key's angles, and the largest value that is more likely radians than degrees.
    doubtful = {
        "target.half_angle": ([target.get("half_angle")], min(math.pi / 2, narrowest)),
        "target.stop": ([target.get("stop")], math.pi),
        "target.min_elevation": ([target.get("min_elevation")], 0.9),
        "goal.coverage": (goal.get("coverage"), min(math.pi, beam / 10)),
        "goal.sidelobe_regions": (regions, math.pi if beam > math.pi else 0),
        "reflector.edge_angle": ([typed.get("reflector", {}).get("edge_angle")], math.pi / 2),
    }
    for key, (angles, limit) in doubtful.items():
        if angles and all(map(_is_bare, angles)) and 0 < max(angles) <= 1.001 * limit:
            yield (
                f"{key}: angles are in degrees, and {max(angles):g}° is very small here. If it is "
                f"in radians, write {math.degrees(max(angles)):.4g}."
            )


def _altitude(typed: Tables, understood: Tables) -> Iterator[str]:
    if (km := understood.get("target", {}).get("altitude_km", 0)) >= _HIGHEST_USUAL_ORBIT_KM:
        yield f"target.altitude_km = {km:g} is far beyond usual orbits. Did you mean {km / 1e3:g}?"


def _levels(typed: Tables, understood: Tables) -> Iterator[str]:
    goal = understood.get("goal", {})
    limits = {f"goal.{key}": [goal.get(key, 0)] for key in ("sidelobe_db", "cross_polar_db")}
    limits["trade_off.sidelobe_db"] = understood.get("trade_off", {}).get("sidelobe_db", [0])
    for key, levels in limits.items():
        if (level := max(levels)) > 0:
            yield (
                f"{key} = {level:g} allows a level {level:g} dB above the peak. "
                f"Did you mean -{level:g}?"
            )
    if (margin := goal.get("gain_margin_db", 0)) > 6:
        yield (
            f"goal.gain_margin_db = {margin:g} asks for {margin:g} dB more than the ideal beam "
            f"has. Did you mean -{margin:g}, or gain_dbi = {margin:g}?"
        )


def _is_bare(value: object) -> bool:
    return isinstance(value, int | float)
