"""CuPy's and PyTorch's own arrays, in and out. They need a real GPU, so the bundle's `check` runs these."""

from contextlib import contextmanager

import numpy as np
import phidecon
import pytest


class Cupy:
    def __init__(self):
        self.library = pytest.importorskip("cupy")
        self.kind, self.upload, self.download = self.library.ndarray, self.library.asarray, self.library.asnumpy

    def own_stream(self):
        return self.library.cuda.Stream(non_blocking=True)


class Torch:
    def __init__(self):
        self.library = pytest.importorskip("torch")
        self.kind = self.library.Tensor

    def upload(self, array):
        return self.library.from_numpy(array).cuda()

    def download(self, tensor):
        assert tensor.is_cuda
        return tensor.cpu().numpy()

    @contextmanager
    def own_stream(self):
        with self.library.cuda.stream(self.library.cuda.Stream()):
            yield


@pytest.fixture(params=[Cupy, Torch], ids=["cupy", "torch"])
def gpu(request):
    return request.param()


def assert_same(gpu, result, expected):
    assert isinstance(result.image, gpu.kind)
    assert result.summary["device"] == "cuda:0"
    assert np.linalg.norm(gpu.download(result.image) - expected.image) < 1e-4 * np.linalg.norm(expected.image)


@pytest.mark.parametrize("solve", [phidecon.deblur, phidecon.restore])
@pytest.mark.parametrize(("dtype", "psf"), [("f4", "disk:2"), ("i2", "disk:9"), ("f8", "gaussian:1,1")])
def test_a_strided_array_gives_the_hosts_result_as_an_array_of_its_library(gpu, specimen, solve, dtype, psf):
    counts, part = specimen(5, 131, 254, dtype=dtype), np.s_[:, 2:, ::2]
    settings = {"psf": psf, "lam": 0.02, "prior": "tv", "iterations": 20}
    assert_same(gpu, solve(gpu.upload(counts)[part], **settings), solve(counts[part], **settings, device="cpu"))


def test_work_that_is_queued_on_the_librarys_own_stream_comes_first(gpu, specimen):
    counts, settings = specimen(2048, 2048, dtype="f4"), {"psf": "disk:2", "lam": 0.02, "iterations": 5}
    phidecon.deblur(gpu.upload(counts), **settings)  # so that nothing is left to load
    expected = phidecon.deblur(counts + 2000, **settings, device="cpu")
    with gpu.own_stream():
        image = gpu.upload(counts)
        for _ in range(2000):
            image += 1
        assert_same(gpu, phidecon.deblur(image, **settings), expected)


def test_the_input_is_left_alone_and_the_result_outlives_later_solves(gpu, specimen):
    counts, settings = specimen(64, 80, dtype="f4"), {"psf": "disk:2", "lam": 0.02, "iterations": 5}
    image = gpu.upload(counts)
    restored = phidecon.deblur(image, **settings).image
    first = gpu.download(restored)
    phidecon.deblur(2 * image, **settings)
    np.testing.assert_array_equal(gpu.download(restored), first)
    np.testing.assert_array_equal(gpu.download(image), counts)
