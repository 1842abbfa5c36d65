import multiprocessing
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import dask.array as da
import numpy as np
import phidecon
import phidecon.dask
import pytest
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

COUNTS = np.random.default_rng(1).poisson(40, (3, 20, 24))
FEW = {"psf": "disk:1.5", "lam": 0.02, "iterations": 5, "device": "cpu"}


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">i2", "u4", "i8", "f2", "f4", ">f8", np.longdouble])
def test_any_real_type_and_stride(dtype):
    view = COUNTS.astype(dtype)[::-1, ::2].transpose(0, 2, 1)
    view.flags.writeable = False
    expected = phidecon.deblur(np.ascontiguousarray(view, "f4"), **FEW).image
    assert_array_equal(phidecon.deblur(view, **FEW).image, expected, strict=True)


def test_fields_of_records_and_masked_arrays():
    records = np.zeros(COUNTS.shape, [("flag", "u1"), ("count", "f4")])
    records["count"] = COUNTS
    hidden = COUNTS[0] > 48
    masked = np.ma.array(COUNTS, mask=np.broadcast_to(hidden, COUNTS.shape))
    assert_array_equal(
        phidecon.deblur(masked, **FEW).image, phidecon.deblur(records["count"], mask=~hidden, **FEW).image
    )


def test_the_summary_has_the_settings_used():
    result = phidecon.deblur(
        COUNTS[0] * (1 + np.arange(24) // 8),
        phidecon.psf.gaussian(1),
        method="pf-grpda",
        precision="double",
        background=3,
    )
    assert (result.image.shape, result.image.dtype) == ((20, 24), np.float64)
    assert [result.summary[key] for key in ("status", "method", "background", "psi")] == [
        "converged",
        "pf-grpda",
        3,
        1.61,
    ]
    assert result.summary["lambda"] > 0


def test_psf_generators():
    psf = phidecon.psf
    optics = psf.widefield(na=1.2, wavelength=500, index=1.33, dxy=100, dz=300, size=9, planes=3)
    taps = [psf.gaussian(1, 0.5), psf.disk(2), psf.motion(5, 0), psf.moffat(1, 2), psf.airy(1), optics]
    assert [each.shape for each in taps] == [(5, 9, 9), (5, 5), (1, 5), (21, 21), (17, 17), (3, 9, 9)]
    assert_allclose([each.sum() for each in taps], 1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"psf": np.zeros((3, 3))}, ValueError, "all zero"),
        ({"lam": "best"}, ValueError, "must be auto, a number"),
        ({"boundary": "mirror"}, ValueError, "open, periodic"),
        ({"mask": np.ones((2, 2))}, ValueError, "the mask is 2x2"),
        ({"image": np.ones(5)}, ValueError, "must be 2-D"),
        ({"image": np.ones((0, 5))}, ValueError, "empty"),
        ({"image": COUNTS * 1j}, TypeError, "real numbers"),
        ({"iterations": 2.5}, ValueError, "iterations is '2.5', but must be a whole number"),
        ({"image": COUNTS * 4e36, "scaling": "none"}, FloatingPointError, "not finite"),
    ],
)
def test_errors(changes, error, message):
    with pytest.raises(error, match=message):
        phidecon.deblur(**{"image": COUNTS, **FEW, **changes})


def test_warnings_are_issued():
    with pytest.warns(RuntimeWarning, match="negative pixels"):
        phidecon.deblur(COUNTS - 40, **FEW)


def test_a_colour_picture_is_not_silently_taken_for_a_stack():
    with pytest.warns(RuntimeWarning, match="give axes='YXS'"):
        phidecon.deblur(np.moveaxis(COUNTS, 0, -1), **FEW)


def test_a_callback_can_stop_or_raise():
    summary = phidecon.deblur(COUNTS[0], **FEW, callback=lambda progress: progress.iteration < 3).summary
    assert (summary["status"], summary["iterations"]) == ("interrupted", 3)
    with pytest.raises(ZeroDivisionError):
        phidecon.deblur(COUNTS[0], **FEW, callback=lambda progress: 1 / 0)


def test_the_gil_is_released_and_ctrl_c_is_honoured():
    # The timer's thread needs the GIL to send the signal, and nothing else would end the solve.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, (signal.SIGINT,)).start()
    with pytest.raises(KeyboardInterrupt):
        phidecon.deblur(COUNTS, **{**FEW, "iterations": 2**31 - 1})
    signal.signal(signal.SIGINT, previous)


def mean_of_restored(seed):
    counts = np.random.default_rng(seed).poisson(50, (200, 200))
    return phidecon.deblur(counts, "disk:1", 0.02, iterations=3, threads=2, device="cpu").image.mean()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
def test_a_forked_pool_works_after_a_threaded_solve():
    expected = [mean_of_restored(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(mean_of_restored, range(2)).get(60) == expected


def test_an_arrays_own_mask_and_dimensions_are_honoured():
    hidden = COUNTS > 48
    expected = phidecon.deblur(COUNTS, mask=~hidden, **FEW).image
    lazy = da.ma.masked_array(da.from_array(COUNTS), hidden)
    for image in (CCDData(COUNTS, mask=hidden, unit="adu"), Masked(COUNTS, hidden), lazy):
        assert_array_equal(phidecon.deblur(image, **FEW).image, expected)
        assert_array_equal(phidecon.dask.deblur(image, **FEW).compute(scheduler="sync"), expected)
    channels = SimpleNamespace(dims=("c", "y", "x"), data=COUNTS)  # all that is used of an xarray
    assert phidecon.deblur(channels, **FEW).summary["axes"] == "CYX"


@pytest.mark.parametrize(
    "call",
    [
        "deblur(np.arange(900).reshape(30, 30), 'disk:1', 0.1, iterations=10**9)",
        "restore(np.arange(900).reshape(30, 30), 'disk:1', 0.1, iterations=10**9, callback=lambda _: time.sleep(1e-3))",
        "minimise(np.ones(9), grad_h=lambda x: x - 2, iterations=10**9)",
    ],
)
def test_python_can_exit_while_a_daemon_thread_solves(call):
    script = f"""
import threading, time, numpy as np, phidecon
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # during the exit, so that the thread comes to want the lock
slow = Slow()
threading.Thread(target=lambda: phidecon.{call}, daemon=True).start()
time.sleep(0.3)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("solve", [phidecon.deblur, phidecon.restore])
def test_the_stages_times_add_up_to_the_total(specimen, solve):
    summary = solve(specimen(32, 32), "gaussian:1.5").summary
    assert {"open", "prior", "solve"} <= summary["stage_seconds"].keys()
    assert sum(summary["stage_seconds"].values()) == pytest.approx(summary["total_seconds"], rel=1e-9)
