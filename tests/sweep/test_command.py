import json
import os
import subprocess
import sys
import time

import pytest
import xarray as xr

from jaxaperture import cli
from jaxaperture.spec import load
from jaxaperture.validation import InputError
from tests.sweep.helpers import AXES, SPEC, files_of, launch, stored

CASE = SPEC.partition("[sweep]")[0]


def sweep(spec, *options):
    """The exit status, from this process so that compiled code is shared."""
    arguments = ["sweep", str(spec), "--out", str(spec.parent / "out"), *options]
    return cli.app(arguments, standalone_mode=False) or 0


def test_the_command_stores_ranks_reports_and_resumes(spec, results, capsys):
    out = spec.parent / "out"
    assert sweep(spec) == 0
    xr.testing.assert_identical(stored(out), results)
    summary, printed = json.loads((out / "summary.json").read_text()), capsys.readouterr().out
    assert summary["ripple_db"] == results["ripple_db"].where(results["goal_met"]).min()
    assert summary["ripple_db"] == results["ripple_db"].sel(summary["parameters"])
    assert summary["sweep"]["invalid"] == (results["status"] == 2).sum() == 30
    assert summary["spec"]["sweep"]["aperture.diameter"] == [12, 16, 20]
    assert "Invalid designs: 30. In the first, taper.xi1 must not exceed xi2" in printed
    assert f"{summary['ripple_db']:.2f}" in printed
    assert (out / "report.html").read_text().count("<img") == 3
    assert "diameter swept, blockage swept" in (out / "report.html").read_text()
    assert (out / "best.csv").read_text().startswith(",".join([*AXES, "ripple_db"]))

    assert sweep(spec) == 0
    assert "held 120 of 120" in capsys.readouterr().out
    before = files_of(out)
    spec.write_text(SPEC.replace("half_angle = 25", "half_angle = 26"))
    with pytest.raises(InputError, match="another sweep"):
        sweep(spec)
    assert files_of(out) == before


def test_a_goal_that_no_design_meets_gives_status_1(spec, results, capsys):
    spec.write_text(SPEC.replace("-20", "-90"))
    assert sweep(spec) == 1
    assert "No design meets the goal" in capsys.readouterr().err
    assert (spec.parent / "out/report.html").exists()


def test_ranges_take_units_and_land_on_round_values(spec):
    lines = [
        'aperture.diameter = { start = "10 cm", stop = "10 m", count = 3, spacing = "log" }',
        '"taper.xi1" = { start = 0.1, stop = 0.7, count = 7 }',
    ]
    spec.write_text("\n".join(['frequency = "29.9792458 GHz"', CASE, "[sweep]", *lines]))
    values = load(str(spec)).sweep.values()
    assert values["aperture.diameter"].tolist() == [10, 100, 1000]
    assert values["taper.xi1"].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("", "needs a .sweep. section"),
        ("[sweep]", "at least one key"),
        ('[sweep]\n"taper.xi3" = [0.1]', "sweep.taper.xi3: .* did you mean"),
        ('[sweep]\n"goal.bandwidth" = [0.1]', "aperture, target or taper"),
        ("[sweep]\ngradient = true", 'did you mean "gradients"'),
        ('[sweep]\n"taper.xi1" = 0.1', "must be a list of numbers"),
        ('[sweep]\n"taper.xi1" = [0.1, nan]', "not a finite number"),
        ('[sweep]\n"aperture.diameter" = ["1 m"]', "frequency"),
        ('[sweep]\n"taper.xi1" = { start = 0.1, stop = 0.2 }', "xi1.count: is missing"),
        ('[sweep]\n"taper.xi1" = { start = 0.1, stop = 0.2, count = 2.5 }', "whole number"),
        ('[sweep]\n"taper.xi1" = { start = 0.1, stop = 0.2, step = 2 }', "not a known key"),
        (
            '[sweep]\n"taper.chi1" = { start = 0, stop = 1, count = 3, spacing = "log" }',
            "reaches 0",
        ),
        ('[sweep]\n"taper.xi1" = { start = 0.1, stop = 0.2, count = 10_000_000_000 }', "limit"),
        ('[sweep]\n"taper.xi1" = [0.1]\nrank_by = "mask"', "no mask"),
        ('[sweep]\n"taper.xi1" = [0.1]\nchunk_size = 0', "sweep.chunk_size"),
        ('[sweep]\n"taper.xi1" = [0.5, 0.6]', "no valid design.*must not exceed xi2"),
    ],
)
def test_bad_sections_are_refused_and_leave_nothing(spec, section, words):
    spec.write_text(CASE + section)
    with pytest.raises(InputError, match=words):
        sweep(spec)
    assert not (spec.parent / "out").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--processes 2", "together"),
        ("--coordinator 127.0.0.1 --processes 2 --process-id 0", "--coordinator"),
        ("--coordinator 127.0.0.1:9 --processes 2 --process-id 2", "--process-id"),
    ],
)
def test_bad_cluster_options_are_refused(spec, options, words):
    with pytest.raises(InputError, match=words):
        sweep(spec, *options.split())


@pytest.mark.slow
def test_a_killed_command_resumes_with_the_same_values(spec, tmp_path):
    spec.write_text(SPEC.replace("count = 5", "count = 80") + "chunk_size = 4")
    with launch(spec, tmp_path / "killed") as process:
        while process.poll() is None and not list(tmp_path.glob("killed/*.zarr/status/c/0/0/1")):
            time.sleep(0.01)
        process.kill()
    assert set(stored(tmp_path / "killed")["status"].values.flat) >= {0, 1}
    with launch(spec, tmp_path / "killed") as resumed, launch(spec, tmp_path / "whole") as whole:
        assert "The store held" in resumed.communicate(timeout=200)[0]
        assert whole.wait(200) == 0
    xr.testing.assert_identical(stored(tmp_path / "killed"), stored(tmp_path / "whole"))


@pytest.mark.slow
def test_several_devices_give_what_one_does(spec, results, tmp_path):
    with launch(spec, tmp_path / "out", JAX_NUM_CPU_DEVICES="3") as process:
        assert process.wait(200) == 0
    xr.testing.assert_identical(stored(tmp_path / "out"), results)


@pytest.mark.slow
def test_a_second_compiled_command_traces_and_compiles_nothing(spec, results, tmp_path):
    """On three devices, too. A sweep this short would not compile of its own accord."""
    script = (
        "from jaxaperture.sweep._fast import loop; loop._COMPILING_SECONDS = 0;"
        "from jaxaperture.cli import main; main()"
    )
    cache, kept = tmp_path / "cache", []
    variables = {**os.environ, "JAXAPERTURE_CACHE": str(cache), "JAX_NUM_CPU_DEVICES": "3"}
    variables.pop("JAX_COMPILATION_CACHE_DIR", None)
    for name, blockage in (("first", "0.12"), ("second", "0.07")):
        spec.write_text(SPEC.replace("0.12", blockage))
        command = [sys.executable, "-c", script, "sweep", spec, "--out", tmp_path / name]
        subprocess.run(command, env=variables, check=True, capture_output=True)
        kept.append({path.name: path.stat().st_mtime_ns for path in cache.iterdir()})
    assert kept[0] == kept[1]
    assert {name.rpartition("-")[2] for name in kept[0]} == {"trace", "cache"}
    xr.testing.assert_allclose(stored(tmp_path / "first"), results, atol=1e-8)
