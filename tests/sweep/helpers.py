import os
import subprocess
import sys

import numpy as np
import xarray as xr

import jaxaperture as ja

SPEC = """
[aperture]
kind = "circular"
diameter = 20
blockage = 0.05

[target]
kind = "flat_top"
half_angle = 25

[goal]
sidelobe_db = -20

[sweep]
"aperture.diameter" = [12, 16, 20]
"aperture.blockage" = [0, 0.12]
"taper.xi1" = { start = 0.1, stop = 0.5, count = 5 }
"taper.xi2" = [0.3, 0.45, 0.6, 0.75]
"""
PARTS = ja.CircularAperture(20, 0.05), ja.FlatTop(25), ja.tapers.GA3()
GOAL = ja.Goal(sidelobe_db=-20)
AXES = {
    "aperture.diameter": [12, 16, 20],
    "aperture.blockage": [0, 0.12],
    "taper.xi1": [0.1, 0.2, 0.3, 0.4, 0.5],
    "taper.xi2": [0.3, 0.45, 0.6, 0.75],
}
"""The same sweep as SPEC, so that tests share its compiled code."""
LEVEL_SCORES = (
    "ripple_db",
    "sidelobe_db",
    "gain_margin_db",
    "peak_directivity_dbi",
    "mask_margin_db",
    "gain_dbi",
    "envelope_margin_db",
)


def exact(aperture, target, taper, goal):
    return ja.score(ja.synthesize(aperture, target, taper), target, goal).as_dict()


def assert_matches(stored, wanted, tolerance=0.02):
    for name in LEVEL_SCORES:
        if name in wanted:
            np.testing.assert_allclose(
                float(stored[name]), wanted[name], atol=tolerance, err_msg=name
            )


def launch(spec, out, *options, stderr=None, **variables):
    command = [sys.executable, "-m", "jaxaperture", "sweep", spec, "--out", out, *options]
    environment = {**os.environ, **variables}
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=stderr, text=True
    )


def stored(out):
    return xr.open_zarr(out / "results.zarr").load()


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
