"""Images that do not fit: plans, seams, and going on after a kill."""

import json
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal


@pytest.mark.parametrize(
    ("scene", "psf", "peak", "lam", "tile"),
    [
        ("shapes,150x140", "disk:2", 300, 0.01, 70),
        ("stars,150x140", "gaussian:1.2", 1e5, 1e-3, 70),
        ("cells,60x8x76", "gaussian:0.5,0.7", 200, 0.01, 38),
    ],
)
def test_tiles_match_the_whole_also_along_the_seams(phidecon, scene, psf, peak, lam, tile):
    source = phidecon.simulate(scene, psf, peak, "in.tif", "--background", 3)
    flags = (source, "--psf", psf, "--lambda", lam, "--background", 3, "--tolerance", 1e-5)
    whole, _ = phidecon.deblur(*flags)
    tiled, summary = phidecon.deblur(*flags, "--tile", tile)
    seams = np.any([(index + 1) % tile < 2 for index in np.indices(whole.shape) + (np.indices(whole.shape) == 0)], 0)
    assert (summary["status"], summary["objective"]) == ("converged", None)
    assert summary["tiles"] == np.prod(np.ceil(np.array(whole.shape) / tile))
    assert np.linalg.norm(tiled - whole) < 1.2e-4 * np.linalg.norm(whole)
    assert np.linalg.norm((tiled - whole)[seams]) < 1.2e-4 * np.linalg.norm(whole[seams])


def test_a_wholly_masked_tile_is_warned_of(phidecon):
    np.save("mask.npy", np.indices((20, 160))[1] > 100)
    flags = ("--psf", "disk:1", "--lambda", 0.02, "--iterations", 3, "--tile", 40, "--mask", "mask.npy")
    assert "in 1 of the 4 tiles" in phidecon.deblur(phidecon.simulate("shapes,20x160"), *flags)[1]["warnings"][0]


@pytest.mark.parametrize(
    ("shape", "flags"),
    [
        ((1500, 1600), ("--psf", "disk:2", "--lambda", 0.01)),
        ((1500, 1600), ("--psf", "disk:20", "--lambda", 0.01, "--memory", "150M", "--mask", "in.npy")),
        ((1500, 1600), ("--psf", "disk:2", "--lambda", 0.01, "--prior", "smooth")),
        ((30, 150, 150), ("--psf", "gaussian:0.5,0.5", "--lambda", 0.1, "--prior", "points", "--point-weight", 1)),
        ((40, 200, 200), ("--psf", "gaussian:1,2", "--lambda", 0.01, "--method", "agraal", "--precision", "double")),
    ],
)
def test_the_host_memory_plan_covers_what_is_used(phidecon, pixels, shape, flags):
    if "SANITIZE:BOOL=ON" in (phidecon.build / "CMakeCache.txt").read_text():
        pytest.skip("the sanitizers take memory of their own")
    np.save("in.npy", pixels(shape, "u1"))
    _, summary = phidecon.deblur("in.npy", *flags, "--iterations", 2)
    assert 0.75 < summary["peak_resident_bytes"] / summary["planned_host_bytes"] <= 1


def test_trial_solves_shrink_to_a_small_budget(phidecon):
    if "SANITIZE:BOOL=ON" in (phidecon.build / "CMakeCache.txt").read_text():
        pytest.skip("the sanitizers take memory of their own")
    flags = (phidecon.simulate("shapes,700x700"), "--psf", "disk:2", "--iterations", 5, "--threads", 2)
    whole, small = phidecon.restore(*flags)[1], phidecon.restore(*flags, "--memory", "44M")[1]
    assert (small["warnings"], small["lambda"]) == ([], pytest.approx(whole["lambda"], rel=0.3))
    assert small["peak_resident_bytes"] < 44 << 20


def test_planes_that_are_solved_side_by_side_come_out_as_in_turn(phidecon):
    np.save("in.npy", np.random.default_rng(0).poisson(np.arange(1, 8)[:, None, None] * np.full((40, 50), 20)))
    flags = ("in.npy", "--psf", "disk:2", "--lambda", 0.02)
    in_turn, together = (phidecon.deblur(*flags, "--threads", threads) for threads in (1, 4))
    assert_array_equal(together[0], in_turn[0])
    assert together[1]["threads"] == 4
    assert together[1]["solve_seconds"] < together[1]["total_seconds"]


def test_regions_of_every_streamed_format_are_read_alike(phidecon):
    values = np.load(phidecon.simulate("shapes,90x100")) - 20
    np.save("in.npy", np.asfortranarray(values))
    tifffile.imwrite("in.tif", values, tile=(16, 48), compression="zlib")
    phidecon("convert", "in.npy", "-o", "in.fits")
    flags = ("--psf", "disk:1", "--lambda", 0.02, "--iterations", 3, "--tile", 31, "--boundary", "periodic")
    expected, summary = phidecon.deblur("in.npy", *flags)
    assert summary["warnings"][0].startswith(f"{(values < 0).sum()} negative")
    for name in ("in.tif", "in.fits"):
        assert_array_equal(phidecon.deblur(name, *flags)[0], expected)


def test_a_budget_too_small_names_the_least_that_works(phidecon):
    np.save("in.npy", np.ones((2000, 2000), "u1"))
    flags = ("deblur", "in.npy", "--psf", "gaussian:6", "--device", "cpu", "--dry-run", "--memory")
    least = int(re.search(r"the least that works is (\d+)M", phidecon.refuses(*flags, "1M")).group(1))
    assert " tiles of " in phidecon(*flags, f"{least}M").stdout
    assert "too small" in phidecon.refuses(*flags, f"{least - 1}M")
    assert "solved whole" in phidecon(*flags, "1G").stdout
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def finished_tiles(output="out.npy"):
    checkpoint = Path(f"{output}.checkpoint")
    return re.findall(rb'\{"part":(\d+),[^\n]*\}\n', checkpoint.read_bytes()) if checkpoint.exists() else []


def kill_after(process, tiles, output="out.npy"):
    while len(finished_tiles(output)) < tiles:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    process.kill()
    process.communicate()


def test_a_killed_run_resumes_to_the_same_result_and_solves_no_tile_twice(phidecon):
    flags = (phidecon.simulate("shapes,140x140"), "--psf", "disk:1", "--tile", 20, "--iterations", 300)
    expected, summary = phidecon.deblur(*flags)
    command = ("deblur", *flags, "--device", "cpu", "-o", "out.npy", "--summary", "out.json")
    done = []
    for more in np.random.default_rng(3).integers(1, 6, 4):
        kill_after(phidecon.start(*command, "--resume"), len(done) + more)
        assert finished_tiles()[: len(done)] == done
        done = finished_tiles()
    with Path("out.npy.checkpoint").open("ab") as file:
        file.write(b'{"part":48,"stat')
    assert len(set(done)) == len(done)
    assert "--resume goes on" in phidecon.refuses(*command)
    assert "tolerance has changed from 0.001 to 0.01" in phidecon.refuses(*command, "--resume", "--tolerance", 0.01)
    shutil.copy("in.npy", "kept.npy")
    np.save("in.npy", np.load("kept.npy")[::-1])
    assert "the input has changed" in phidecon.refuses(*command, "--resume")
    shutil.copy("kept.npy", "in.npy")

    phidecon(*command, "--resume")
    resumed = json.loads(Path("out.json").read_text())
    assert (resumed["parts_resumed"], resumed["lambda"]) == (len(done), summary["lambda"])
    assert_array_equal(np.load("out.npy"), expected)
    assert not Path("out.npy.checkpoint").exists()


def test_a_checkpoint_that_is_in_use_newer_or_damaged_is_refused(phidecon):
    flags = ("--psf", "disk:1", "--lambda", 0.01, "--tile", 8, "--iterations", 2000, "--device", "cpu", "--resume")
    command = ("deblur", phidecon.simulate("shapes,160x160"), *flags, "-o", "out.npy")
    process = phidecon.start(*command)
    while not finished_tiles():
        assert process.poll() is None
    assert "in use" in phidecon.refuses(*command)
    kill_after(process, 1)
    contents = Path("out.npy.checkpoint").read_bytes()
    for changed, cause in [
        (contents.replace(b'"format_version":2', b'"format_version":9'), "newer"),
        (contents[:50], "damaged"),
        (contents[:5000], "truncated"),
    ]:
        Path("out.npy.checkpoint").write_bytes(changed)
        assert cause in phidecon.refuses(*command)
