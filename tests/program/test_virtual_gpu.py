"""That the virtual GPU catches faults, and how the program meets those that only it can stage."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

FAULTS = {
    "unknown-instruction": "unknown instruction brev.b32",
    "out-of-bounds": "global access out of bounds",
    "freed": "global access out of bounds",
    "host-pointer-on-device": "global access out of bounds",
    "shared-out-of-bounds": "shared access out of bounds",
    "misaligned": "misaligned access",
    "unwritten": "read of global memory never written",
    "shared-unwritten": "read of shared memory never written",
    "device-pointer-on-host": "device pointer used on the host",
    "grid-too-tall": "bad launch shape",
    "block-too-large": "bad launch shape",
    "unsynchronised": "result read before its stream was synchronised",
    "plan-on-default-stream": "before the stream that writes it was synchronised",
    "race": "shared-memory race",
    "spectrum-reused": "never written, in cuFFT",
}
FEW = ("--psf", "disk:1", "--lambda", 0.02, "--iterations", 3)


def plant(program, fault):
    command = [program.build / "planted_faults", fault]
    return subprocess.run(command, env=program.environment, capture_output=True, text=True, check=False)


def test_a_sound_program_runs(on_virtual_gpu):
    result = plant(on_virtual_gpu, "none")
    assert (result.returncode, result.stdout, result.stderr) == (0, "5\n", "")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(on_virtual_gpu, fault):
    result = plant(on_virtual_gpu, fault)
    assert result.returncode == 86
    assert FAULTS[fault] in result.stderr


def test_two_gpus_share_the_tiles(on_virtual_gpu):
    on_virtual_gpu.environment["VIRTUAL_GPU_DEVICES"] = "2"
    flags = (on_virtual_gpu.simulate("shapes,90x90"), *FEW, "--tile", 30)
    expected, _ = on_virtual_gpu.deblur(*flags)
    for device, gpus in [("cuda", [0, 1]), ("cuda:1", [1])]:
        restored, summary = on_virtual_gpu.deblur(*flags, device=device)
        assert summary["gpus"] == gpus
        np.testing.assert_allclose(restored, expected, rtol=1e-4)


def test_every_gpu_gets_a_plane_whichever_starts_first(on_virtual_gpu):
    on_virtual_gpu.environment["VIRTUAL_GPU_DEVICES"] = "4"
    np.save("in.npy", np.ones((4, 10, 10)))
    for _ in range(5):
        _, summary = on_virtual_gpu.deblur("in.npy", "--axes", "TYX", *FEW, device="cuda")
        assert summary["gpus"] == [0, 1, 2, 3]


@pytest.mark.parametrize("psf", ["disk:1", "disk:6"])
def test_a_small_gpu_gets_tiles_that_fit_at_the_first_try(on_virtual_gpu, psf):
    on_virtual_gpu.environment["VIRTUAL_GPU_MEMORY"] = "2200000"
    _, summary = on_virtual_gpu.deblur(on_virtual_gpu.simulate("shapes,200x200"), "--psf", psf, *FEW[2:], device="cuda")
    assert summary["tiles"] > 1
    assert summary["warnings"] == []


@pytest.mark.parametrize("allocation", [1, 4, 9, 18])
def test_a_failed_allocation_is_planned_around(on_virtual_gpu, allocation):
    flags = (on_virtual_gpu.simulate("shapes,130x150"), *FEW)
    on_virtual_gpu.environment["VIRTUAL_GPU_FAIL_ALLOCATION"] = str(allocation)
    restored, summary = on_virtual_gpu.deblur(*flags, device="cuda")
    assert summary["tiles"] > 1
    assert "planning again" in summary["warnings"][0]
    np.testing.assert_allclose(restored, on_virtual_gpu.deblur(*flags)[0], rtol=0.02)


@pytest.mark.parametrize("launch", [1, 8, 20, 70])
def test_a_failed_launch_ends_the_run_with_no_output(on_virtual_gpu, launch):
    on_virtual_gpu.environment.update(VIRTUAL_GPU_FAIL_LAUNCH=str(launch), VIRTUAL_GPU_DEVICES="2")
    source = on_virtual_gpu.simulate("shapes,40x120")
    result = on_virtual_gpu("deblur", source, *FEW, "--tile", 40, "-o", "out.tif", status=1)
    assert re.search("error: .*CUDA failed.*launch failure", result.stderr)
    assert not Path("out.tif").exists()


def test_a_virtual_time_is_never_shown_as_a_gpus(on_virtual_gpu):
    lines = on_virtual_gpu("bench", "--problem", "16x16:3x3", "--iterations", 3, "--path", "tv").stdout.splitlines()
    assert lines[1] == "GPU: not measured: the GPU is virtual"
    assert lines[3].count("not measured") == 6


def test_a_periodic_psf_far_larger_than_the_image(on_virtual_gpu):
    flags = (on_virtual_gpu.simulate("shapes,3x8x8"), "--psf", "gaussian:0.5,1.5", "--boundary", "periodic", *FEW[2:])
    np.testing.assert_allclose(
        on_virtual_gpu.deblur(*flags, device="cuda")[0], on_virtual_gpu.deblur(*flags)[0], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("device", "forbidden", "tile", "used"), [("auto", "1,2", (), [0]), ("cuda:1", "0,2", ("--tile", 10), [1])]
)
def test_only_the_gpus_that_get_work_are_opened(on_virtual_gpu, device, forbidden, tile, used):
    on_virtual_gpu.environment.update(VIRTUAL_GPU_DEVICES="3", VIRTUAL_GPU_FORBIDDEN=forbidden)
    flags = (on_virtual_gpu.simulate("shapes,20x20"), "--psf", "disk:6", *FEW[2:], *tile)
    assert on_virtual_gpu.deblur(*flags, device=device)[1]["gpus"] == used


@pytest.mark.parametrize("trouble", ["BUSY", "FULL", "OLD_DRIVER"])
@pytest.mark.parametrize(("troubled", "device", "used"), [("0", "cuda", [1]), ("1", "cuda", [0]), ("0,1", "cpu", [])])
def test_auto_passes_over_a_gpu_that_it_cannot_use(on_virtual_gpu, trouble, troubled, device, used):
    on_virtual_gpu.environment.update({"VIRTUAL_GPU_DEVICES": "2", f"VIRTUAL_GPU_{trouble}": troubled})
    np.save("in.npy", np.ones((2, 100, 100)))
    _, summary = on_virtual_gpu.deblur("in.npy", "--psf", "disk:20", "--lambda", 0.02, "--iterations", 1, device="auto")
    assert (summary["device"], summary["gpus"], summary["tiles"]) == (device, used, 1)


def test_finished_tiles_outlive_a_gpu_that_has_no_room_for_any_plan(on_virtual_gpu):
    on_virtual_gpu.environment["VIRTUAL_GPU_FAIL_ALLOCATION"] = "21"  # in making the second channel's solver
    np.save("in.npy", np.ones((2, 10, 20)))
    flags = ("deblur", "in.npy", "--axes", "CYX", "--psf", "disk:2", *FEW, "--tile", 10, "-o", "out.npy")
    assert "--resume goes on" in on_virtual_gpu(*flags, "--device", "cuda", status=1).stderr
    assert "2 of 4 tiles are finished" in on_virtual_gpu(*flags, "--device", "cpu", "--resume").stderr
    assert "going on with the CPU" in on_virtual_gpu(*flags, "--device", "auto", "--overwrite").stderr
    np.testing.assert_allclose(np.load("out.npy"), 1, rtol=1e-4)


def test_small_planes_run_side_by_side_and_give_what_they_do_in_turn(on_virtual_gpu):
    np.save("in.npy", np.random.default_rng(0).poisson(50, (5, 20, 24)))
    together, _ = on_virtual_gpu.deblur("in.npy", *FEW, device="cuda")
    in_turn, _ = on_virtual_gpu.deblur("in.npy", *FEW, "--trace", "trace.csv", device="cuda")
    np.testing.assert_array_equal(together, in_turn)


def test_bench_checks_each_path_on_a_virtual_gpu_against_the_cpu_but_gives_it_no_time(on_virtual_gpu):
    problems = ("--problem", "24x24:3x3", "--problem", "4x12x12:3x3x3")
    on_virtual_gpu("bench", *problems, "--iterations", 6, "--precision", "float", "--json", "b.json")
    report = json.loads(Path("b.json").read_text())
    results = report["results"]
    assert [result["path"] for result in results] == ["tv", "smooth", "points", "tv", "smooth", "points", "haze"]
    assert (report["gpu_gigabytes_a_second"], results[0]["cpu"]["restore_seconds"] > 0) == (None, True)
    for result in results:
        assert result["gpu"] is None
        assert 0 < result["gpu_difference"] < 2e-5, result


@pytest.mark.parametrize("planes", [1, 3])
@pytest.mark.parametrize(("trouble", "psf"), [("SPOILS_CAPTURES", "disk:6"), ("REFUSES_GRAPHS", "disk:1")])
def test_a_graph_that_cannot_be_made_falls_back_on_direct_launches_and_the_summary_says_so(
    on_virtual_gpu, trouble, psf, planes
):
    np.save("in.npy", np.random.default_rng(0).poisson(50, (planes, 16, 16)))
    # Only cuFFT is captured, and the periodic boundary takes it.
    job = ("in.npy", "--psf", psf, "--lambda", 0.02, "--iterations", 12, "--boundary", "periodic")
    expected, usual = on_virtual_gpu.deblur(*job, device="cuda")
    on_virtual_gpu.environment[f"VIRTUAL_GPU_{trouble}"] = "0"
    restored, troubled = on_virtual_gpu.deblur(*job, device="cuda")
    assert (usual["graph_capture_fell_back"], troubled["graph_capture_fell_back"]) == (False, True)
    np.testing.assert_array_equal(restored, expected)


def test_auto_leaves_a_small_job_to_the_cpu_without_loading_cuda(on_virtual_gpu):
    del on_virtual_gpu.environment["PHIDECON_PREFER_GPU"]
    on_virtual_gpu.environment["LD_DEBUG"] = "files"
    flags = (on_virtual_gpu.simulate("shapes,256x256"), "--psf", "disk:6", "-o", "out.npy", "--summary", "out.json")
    printed = on_virtual_gpu("restore", *flags).stderr
    assert json.loads(Path("out.json").read_text())["device"] == "cpu"
    assert ("libtiff" in printed, "libphidecon_cuda" in printed, "GPU" in printed) == (True, False, False)


@pytest.mark.parametrize(
    ("shape", "psf", "files", "takes_gpu"),
    [
        ((640, 640), "disk:12", 1, False),
        ((640, 640), "disk:12", 10, True),
        ((10, 640, 640), "disk:12", 1, True),
        ((1024, 1024), "disk:12", 1, True),
        ((40, 512, 512), "widefield:na=1.4,wavelength=520,index=1.515,dxy=130,dz=300", 1, True),
        ((64, 64), "disk:2", 200, False),
    ],
)
def test_auto_takes_the_gpu_for_work_that_repays_its_start(on_virtual_gpu, shape, psf, files, takes_gpu):
    del on_virtual_gpu.environment["PHIDECON_PREFER_GPU"]
    on_virtual_gpu.environment["VIRTUAL_GPU_MEMORY"] = str(2**33)
    names = [f"{number}.npy" for number in range(files)]
    for name in names:
        np.save(name, np.ones(shape, "u1"))
    plans = on_virtual_gpu("restore", *names, "--psf", psf, "--threads", 2, "--dry-run", "-o", "out/").stdout
    assert ["GPU memory" in plan for plan in plans.splitlines()] == [takes_gpu] * files


def test_the_image_is_surveyed_and_its_optics_are_fitted_while_the_gpu_starts(on_virtual_gpu):
    flags = (on_virtual_gpu.simulate("shapes,24x24"), *FEW, "--prior", "tv", "--boundary", "open")
    expected, _ = on_virtual_gpu.restore(*flags, device="cuda")
    on_virtual_gpu.environment["VIRTUAL_GPU_START_MILLISECONDS"] = "2000"
    restored, summary = on_virtual_gpu.restore(*flags, device="cuda")
    assert list(summary["stage_seconds"])[:5] == ["open", "psf", "survey", "optics", "device"]
    np.testing.assert_array_equal(restored, expected)


def test_a_gpu_that_is_slow_to_say_that_it_is_missing_fails_a_batch_once(on_virtual_gpu):
    names = [on_virtual_gpu.simulate("shapes,24x24", name=name) for name in ("a.npy", "b.npy")]
    on_virtual_gpu.environment.update(VIRTUAL_GPU_START_MILLISECONDS="300", VIRTUAL_GPU_DEVICES="0")
    assert "no GPU for device cuda" in on_virtual_gpu.refuses("restore", *names, *FEW, "--device", "cuda", "-o", "out/")


@pytest.mark.parametrize(("wanted", "status"), [("real", 1), ("virtual", 0)])
def test_a_test_that_wants_a_real_gpu_does_not_take_the_virtual_one(on_virtual_gpu, wanted, status):
    environment = {**on_virtual_gpu.environment, "PHIDECON_BUILD": on_virtual_gpu.build, "PHIDECON_TEST_GPU": wanted}
    command = [on_virtual_gpu.root / "tests/on-gpu.sh", "true"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (result.returncode, "virtual GPU" in result.stderr) == (status, True)
