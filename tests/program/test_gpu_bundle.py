"""The parts of the GPU bundle that its rehearsal on the virtual GPU does not reach."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from gpu import richardson_lucy
from gpu.profiling import one_iteration
from gpu.steps import Bundle, Step, run_steps
from pupil import signal_to_error
from scipy import ndimage


def test_a_step_that_crashes_hangs_or_disagrees_fails_alone_and_keeps_its_rows(tmp_path):
    def crashes(_):
        yield {"figure": 1}
        os.abort()

    def hangs(_):
        yield {"child": subprocess.Popen(["sleep", "600"]).pid}
        time.sleep(600)

    steps = [
        Step("crashes", crashes, 60),
        Step("hangs", hangs, 3),
        Step("disagrees", lambda _: [{"passed": False}], 60),
        Step("does nothing", lambda _: [], 60),
        Step("lacks a library", crashes, 60, module="no_such_library"),
        Step("works", lambda _: [{"figure": 2}], 60),
    ]
    machine = {"version": "0", "gpus": [{"name": "card"}], "threads": 1}
    assert not run_steps(Bundle(tmp_path, tmp_path, tmp_path, False, []), "check", steps, 300, machine)
    outcomes = json.loads((tmp_path / "check.json").read_text())["steps"]
    assert [outcome["status"].partition(":")[0] for outcome in outcomes.values()] == [
        *4 * ["failed"],
        "skipped",
        "passed",
    ]
    assert (outcomes["crashes"]["rows"], outcomes["works"]["rows"]) == ([{"figure": 1}], [{"figure": 2}])
    child = Path(f"/proc/{outcomes['hangs']['rows'][0]['child']}/cmdline")
    assert not child.exists() or child.read_text() == ""


def test_one_iteration_is_cut_from_ncus_report_without_the_set_up_before_it():
    names = [
        "Metric<float>",
        "regular_fft",
        "RelaxedPenaltyStep<float, 2>",
        "regular_fft",
        "RelaxedPenaltyStep<float, 2>",
    ]
    lines = [
        "==PROF== Connected",
        '"ID","Kernel Name","gpu__time_duration.sum","dram__bytes_read.sum"',
        '"","","ns","byte"',
    ]
    lines += [f'"{i}","void phidecon::{name}","{i},000","n/a"' for i, name in enumerate([*names, "regular_fft"])]
    rows = one_iteration("\n".join(lines))
    assert [(row["kernel"], row["microseconds"]) for row in rows] == [(names[3], 3), (names[4], 4), ("all", 7)]
    assert rows[0]["MB read"] is None


@pytest.mark.parametrize("seed", range(3))
def test_momentum_and_the_wiener_projector_reach_richardson_lucys_picture_sooner(seed):
    random = np.random.default_rng(seed)
    truth = 5 + 3e4 * ndimage.gaussian_filter((random.random((70, 90)) < 0.01).astype(float), 1)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 7), 1.6)
    counts = random.poisson(ndimage.convolve(truth, psf))
    arrays = richardson_lucy.Arrays("numpy")
    plain, momentum, wiener = (
        richardson_lucy.scores(arrays, richardson_lucy.iterates(arrays, counts, psf, (84, 105), name), ..., truth, 100)
        for name in ("plain", "momentum", "Wiener")
    )
    assert plain[100] > signal_to_error(counts, truth) + 11
    assert momentum[13] > plain[24]
    assert wiener[1] > plain[2]
