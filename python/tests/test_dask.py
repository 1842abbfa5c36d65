import os
import signal
import time

import dask.array as da
import numpy as np
import phidecon
import phidecon.dask
import pytest
from distributed import Client, LocalCluster, futures_of
from scipy import ndimage

PSF = phidecon.psf.disk(2)
SETTINGS = {"tolerance": 1e-5, "device": "cpu"}


def observe(shape, psf=PSF):
    random = np.random.default_rng(1)
    scene = 60 + 200 * (ndimage.gaussian_filter(random.normal(size=shape), 3) > 0)
    return random.poisson(ndimage.convolve(scene + 0.0, psf.reshape((1,) * (len(shape) - psf.ndim) + psf.shape)))


def error(image, expected):
    return np.linalg.norm(image - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


def test_zarr_on_a_cluster_matches_the_whole_with_one_lambda(client, tmp_path):
    counts = observe((150, 170))
    da.from_array(counts, chunks=(75, 60)).to_zarr(tmp_path / "in.zarr")
    source = da.from_zarr(tmp_path / "in.zarr")
    whole = phidecon.deblur(counts, PSF, **SETTINGS)
    restored = phidecon.dask.deblur(source, PSF, **SETTINGS)
    assert restored.chunks == source.chunks
    assert phidecon.dask.choose_lambda(source, PSF, device="cpu") == whole.summary["lambda"]
    assert error(restored.compute(), whole.image) < 0.003


def test_a_worker_killed_midway_loses_nothing(client):
    counts = observe((300, 300))
    restored = client.persist(phidecon.dask.deblur(da.from_array(counts, chunks=50), PSF, 0.02, **SETTINGS))
    tiles = futures_of(restored)
    victim = next(iter(client.run(os.getpid).values()))
    while sum(tile.done() for tile in tiles) < 2:
        time.sleep(0.005)
    assert not all(tile.done() for tile in tiles)
    os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
    assert error(restored.compute(), phidecon.deblur(counts, PSF, 0.02, **SETTINGS).image) < 0.003


@pytest.mark.parametrize(
    ("shape", "chunks", "psf"),
    [((3, 60, 90), (2, 60, 45), PSF), ((40, 12, 14), (20, 5, 14), phidecon.psf.gaussian(0.6, 0.8))],
)
def test_stacks_with_a_mask_and_background(shape, chunks, psf):
    counts = observe(shape, psf)
    keywords = {"mask": counts[0] % 11 > 0, "background": np.full(shape, 20), **SETTINGS}
    restored = phidecon.dask.deblur(da.from_array(counts, chunks=chunks), psf, 0.02, **keywords)
    assert error(restored.compute(scheduler="threads"), phidecon.deblur(counts, psf, 0.02, **keywords).image) < 0.003


def test_bad_settings_fail_before_any_task():
    with pytest.raises(TypeError, match="tolerence"):
        phidecon.dask.deblur(da.ones((8, 8)), PSF, 0.1, tolerence=1)
    with pytest.raises(ValueError, match="mu is -1"):
        phidecon.dask.deblur(da.ones((8, 8)), PSF, 0.1, mu=-1)
