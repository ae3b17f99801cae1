"""Draw the manual's sections of reflectors and horns: `python docs/tools/draw_figures.py`."""

from pathlib import Path

import jax
import numpy as np
from matplotlib.axes import Axes

import jaxaperture as ja
from jaxaperture.plots import style
from jaxaperture.reflectors import Antenna

FOLDER = Path(__file__).parents[1] / "figures"
NAMES = {
    "ADC": "axis-displaced Cassegrain",
    "ADE": "axis-displaced ellipse",
    "OADC": "omnidirectional ADC",
    "OADE": "omnidirectional ADE",
}
SHAPES = ("conical", "potter", "spline", "corrugated", "coaxial")


def shaped(kind: str) -> Antenna:
    if kind.startswith("O"):
        aperture, target = ja.CylindricalAperture(20, 28), ja.CosecantSquared(95, 120)
        taper, layout = ja.tapers.GA3(-0.5, 0.5, chi1=0.5, chi2=0.5), {}
    else:
        aperture, target = ja.CircularAperture(60, 0.25), ja.FlatTop(8)
        taper = ja.tapers.GA3(0.4, 0.6, chi1=0.5, chi2=0.5)
        layout = {"sub_diameter": 15, "feed_height": 4}
    return ja.reflectors.design(ja.synthesize(aperture, target, taper), kind, **layout)


def both_sides(
    axes: Axes, points: np.ndarray, colour: str, label: str = "", **options: float
) -> None:
    axes.plot(*points.T, color=colour, label=label, **options)
    axes.plot(-points[:, 0], points[:, 1], color=colour, **options)


def draw(axes: Axes, antenna: Antenna, with_rays: bool = True) -> None:
    sub, main = np.asarray(antenna.sub), np.asarray(antenna.main)
    direction = np.asarray(antenna.direction)
    if antenna.geometry.omnidirectional:
        reach = (1.25 * main[:, 0].max() - main[:, :1]) / direction[:, :1]
    else:
        reach = (sub[:, 1].max() + 5 - main[:, 1:]) / direction[:, 1:]
    rays = np.stack([0 * sub, sub, main, main + reach * direction], axis=1)
    if with_rays:
        for row in np.searchsorted(antenna.power, np.arange(0.5, 8) / 8):
            axes.plot(*rays[row].T, color=style.COLOURS[3], lw=0.6)
        axes.plot(*rays[0].T, color=style.LIMIT, lw=1.3, label="Axial ray")
        axes.plot(*rays[-1].T, "--", color=style.IDEAL, lw=1, label="Edge ray")
    both_sides(axes, sub, style.COLOURS[1], "Subreflector", lw=2.4)
    both_sides(axes, main, style.COLOURS[0], "Main reflector", lw=2.4)
    axes.plot(0, 0, "^", color=style.IDEAL, label="Feed")
    axes.set_aspect("equal", adjustable="datalim")


def dimension(axes: Axes, start: tuple, stop: tuple, name: str) -> None:
    arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "color": style.IDEAL}
    axes.annotate("", start, stop, arrowprops=arrow)
    axes.update_datalim([start, stop])
    box = {"color": "white", "pad": 1}
    axes.text(*np.mean([start, stop], 0), name, ha="center", va="center", bbox=box, size=9)


def draw_geometry(axes: Axes, antenna: Antenna) -> None:
    """The keys of [aperture] and [reflector], on the antenna that they describe."""
    draw(axes, antenna, with_rays=False)
    (rho, z), main = np.asarray(antenna.sub)[-1], np.asarray(antenna.main)
    (radius, rim), hole = main[np.argmax(main[:, 0])], main[:, 0].min()
    above = float(antenna.sub[:, 1].max()) + 0.12 * radius
    dimension(axes, (-rho, above), (rho, above), "")
    axes.text(0, above + 0.05 * radius, "sub_diameter", ha="center", size=9)
    axes.plot([0, 0, rho], [antenna.sub[0, 1], 0, z], ":", color=style.IDEAL, lw=1)
    turn = np.radians(np.linspace(0, float(antenna.geometry.edge_angle), 20))
    axes.plot(6 * np.sin(turn), 6 * np.cos(turn), color=style.IDEAL, lw=1)
    axes.text(-0.6, 4.5, "edge_angle", ha="right", size=9)
    for level in (0, rim):
        axes.plot([-1.1 * radius, radius if level else 0], [level] * 2, ":", color=style.BEFORE)
    dimension(axes, (-1.07 * radius, rim), (-1.07 * radius, 0), "")
    axes.text(-1.03 * radius, -2.6, "feed_height", size=9)
    low = main[:, 1].min() - 3
    if antenna.geometry.omnidirectional:
        dimension(axes, (0, low), (radius, low), "radius")
        top = rim + float(antenna.field.aperture.size)
        dimension(axes, (radius, rim), (radius, top), "height")
    else:
        dimension(axes, (-hole, low), (hole, low), "")
        axes.text(hole + 1, low, "blockage × diameter", va="center", size=9)
        dimension(axes, (-radius, low - 4), (radius, low - 4), "diameter")


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    antennas = {kind: shaped(kind) for kind in NAMES}

    figure, panels = style.new_figure(2, 2, height=6.6)
    for axes, (kind, antenna) in zip(panels, antennas.items(), strict=True):
        draw(axes, antenna)
        axes.set_title(f"{kind}: {NAMES[kind]}", loc="left", fontsize="medium")
    figure.supxlabel("ρ (wavelengths)", size="medium")
    figure.supylabel("z (wavelengths)", size="medium")
    style.legend_above(figure, panels[0])
    figure.savefig(FOLDER / "reflector_kinds.png")

    figure, panels = style.new_figure(1, 2, height=3.6)
    for axes, kind in zip(panels, ("ADC", "OADC"), strict=True):
        draw_geometry(axes, antennas[kind])
        axes.set_axis_off()
    style.legend_above(figure, panels[0])
    figure.savefig(FOLDER / "reflector_geometry.png")

    figure, panels = style.new_figure(1, len(SHAPES), height=4.8, sharex=True, sharey=True)
    for axes, shape in zip(panels, SHAPES, strict=True):
        horn = ja.fullwave.design_horn(shape)
        for profile in horn.profiles().values():
            both_sides(axes, profile.polyline(1e-3), style.COLOURS[2], lw=1.1)
        guide = horn.guide
        port = np.array([(guide.inner_radius, guide.z), (guide.radius, guide.z)])
        both_sides(axes, port, style.IDEAL, lw=2)
        axes.set(aspect="equal", title=shape, xlabel="ρ (wavelengths)")
    panels[0].set_ylabel("z (wavelengths)")
    figure.savefig(FOLDER / "horn_shapes.png")


if __name__ == "__main__":
    main()
