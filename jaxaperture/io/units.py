"""Units of length and frequency, as specs and files spell them."""

SPEED_OF_LIGHT = 299_792_458.0
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


def _metric(prefix: str) -> list[str]:
    """The whole word in English, German, French, Spanish, Portuguese and Italian."""
    endings = ("meter", "meters", "metre", "metres", "metern", "metro", "metros", "metri")
    return [prefix + ending for ending in endings]


_SPELLINGS = {
    1e3: ["km", *_metric("kilo")],
    1.0: ["m", *_metric("")],
    1e-1: ["dm", *_metric("deci")],
    1e-2: ["cm", *_metric("centi"), *_metric("zenti")],
    1e-3: ["mm", *_metric("milli"), *_metric("mili")],
    1e-6: ["um", "μm", "micron", "microns", *_metric("micro")],
    1e-9: ["nm", *_metric("nano")],
    0.9144: ["yd", "yard", "yards"],
    0.0254: ["in", "inch", "inches", "zoll"],
    2.54e-5: ["mil", "mils", "thou"],
    0.3048: ["ft", "foot", "feet"],
}
METRES = {name: metres for metres, names in _SPELLINGS.items() for name in names}
"""Each unit's size, under its case-folded names."""
WAVELENGTHS = {"wavelength", "wavelengths", "lambda", "lambdas", "λ", "wl", "wvl"}
