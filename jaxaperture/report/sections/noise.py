"""The section on noise temperature and G/T."""

import dataclasses
from collections.abc import Iterator

import numpy as np

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report.page import Section, TextTable
from jaxaperture.results import RunData


def noise_sections(run: RunData) -> Iterator[Section]:
    goal, far = run.inputs.goal, run.verdict.far_field
    if run.verdict.scores.noise_temperature_k is None or (noise := goal._noise()) is None:
        return
    total = noise.temperature_k(far, goal.frequency)
    hottest = int(np.argmax(total))
    efficiency = 1 if far.radiation_efficiency is None else far.radiation_efficiency[hottest]
    # Under a black sky, only the ground and the antenna itself are left.
    warm = dataclasses.replace(noise, sky_k=0).temperature_k(far)[hottest]
    loss = float(1 - efficiency) * noise.ground_k
    parts = {
        "Sky": total[hottest] - warm,
        "Ground": warm - loss,
        "The antenna's loss": loss,
        "Receiver": noise.receiver_k,
        "System": total[hottest] + noise.receiver_k,
    }
    table = TextTable(["Source", "Noise (K)"], [[k, f"{x:z.1f}"] for k, x in parts.items()])
    sky = f"a clear sky seen from {1e3 * noise.altitude_km:g} m"
    sky = sky if noise.sky_k is None else f"a uniform sky of {noise.sky_k:g} K"
    text = (
        f"At the port, for an elevation of {noise.elevation:g}°, {sky}, and level ground at "
        f"{noise.ground_k:g} K. G/T leaves out the mismatch, and the air's loss of the signal."
    )
    text += " The table is for the noisiest frequency." if len(total) > 1 else ""
    with quick_compilation():
        figure = ja.plots.plot_noise(far, run.inputs.target, goal)
    yield Section("Noise and G/T", [text], [table], {"noise": figure})
