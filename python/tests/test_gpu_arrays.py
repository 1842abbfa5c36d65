"""CUDA arrays through DLPack, made here with the CUDA runtime alone so that the virtual GPU can serve."""

import ctypes
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import phidecon
import pytest

phidecon.deblur(np.ones((2, 2)), "disk:0.1", 0, iterations=0, device="cuda")  # which loads the runtime
runtime = ctypes.CDLL(re.search(r"libcudart\.so\.\d+", Path("/proc/self/maps").read_text()).group())
pointer_of = ctypes.pythonapi.PyCapsule_GetPointer
pointer_of.restype = ctypes.c_void_p
pointer_of.argtypes = [ctypes.py_object, ctypes.c_char_p]


class TensorHead(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("device_type", ctypes.c_int), ("device_id", ctypes.c_int))


def copy(to, source, size):
    assert runtime.cudaMemcpy(ctypes.c_void_p(to), ctypes.c_void_p(source), ctypes.c_size_t(size), 4) == 0


class DeviceArray:
    """A copy of `base` on the GPU, seen through the strides of `view`."""

    def __init__(self, base, view):
        self.view = view
        self.streams = []
        memory = ctypes.c_void_p()
        assert runtime.cudaMalloc(ctypes.byref(memory), ctypes.c_size_t(base.nbytes)) == 0
        copy(memory.value, base.ctypes.data, base.nbytes)
        self.address = memory.value + view.ctypes.data - base.ctypes.data

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, stream=None, **_):
        self.streams.append(stream)
        capsule = self.view.__dlpack__()
        head = TensorHead.from_address(pointer_of(capsule, b"dltensor"))
        head.data, head.device_type = self.address, 2
        return capsule


def to_host(array, shape):
    assert array.__dlpack_device__() == (2, 0)
    capsule, host = array.__dlpack__(), np.empty(shape, "f4")
    copy(host.ctypes.data, TensorHead.from_address(pointer_of(capsule, b"dltensor")).data, host.nbytes)
    return host


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_a_strided_gpu_array_gives_a_gpu_result(dtype):
    base = np.random.default_rng(1).poisson(40, (2, 14, 30)).astype(dtype)
    view = base[:, 1:, ::2]
    settings = {"psf": "gaussian:0.4,0.2", "lam": 0.02, "iterations": 3}
    result = phidecon.deblur(DeviceArray(base, view), **settings)
    assert result.summary["device"] == "cuda:0"
    np.testing.assert_allclose(
        to_host(result.image, view.shape), phidecon.deblur(view, **settings, device="cpu").image, rtol=1e-4
    )


def test_a_gpu_array_is_surveyed_and_screened_as_a_host_one_is():
    base = (2 * np.random.default_rng(1).poisson(np.linspace(5, 300, 40), (32, 40)) + 100).astype("u2")
    base[11, 13] = 9000
    settings = {"psf": "gaussian:1", "lam": 0.02, "prior": "tv", "iterations": 3}
    result, expected = (
        phidecon.restore(DeviceArray(base, base), **settings),
        phidecon.restore(base, **settings, device="cpu"),
    )
    assert (result.summary["findings"], result.summary["outliers"]) == (expected.summary["findings"], 6)
    np.testing.assert_allclose(to_host(result.image, base.shape), expected.image, rtol=1e-4)


def test_the_producer_is_told_our_stream_and_gets_its_own_kind_of_array_back():
    class JaxLike(DeviceArray):
        def __array_namespace__(self):
            return SimpleNamespace(from_dlpack=lambda array: ("converted", array))

    base = np.ones((6, 8), "f4")
    image, mask = JaxLike(base, base), DeviceArray(base, base)
    assert phidecon.deblur(image, "disk:1", 0.02, mask=mask, iterations=1).image[0] == "converted"
    assert image.streams == mask.streams == [1]


def test_with_lambda_given_no_image_reaches_the_host():
    if not hasattr(runtime, "virtual_gpu_counters"):
        pytest.skip("only the virtual GPU counts")
    base = np.random.default_rng(1).poisson(40 + 30 * (np.arange(24) > 9), (16, 24)).astype("f4")
    image, before, after = DeviceArray(base, base), (ctypes.c_uint64 * 16)(), (ctypes.c_uint64 * 16)()
    runtime.virtual_gpu_counters(before)
    phidecon.deblur(image, "disk:1", 0.02)
    runtime.virtual_gpu_counters(after)
    synchronisations, bytes_to_host = after[3] - before[3], after[5] - before[5]
    assert 0 < bytes_to_host <= 128 * synchronisations  # sums, and nothing else


def test_a_gpu_array_gets_the_lambda_of_a_host_one_and_cannot_go_to_the_cpu():
    base = np.random.default_rng(1).poisson(40 + 30 * (np.arange(24) > 9), (16, 24)).astype("f4")
    image = DeviceArray(base, base)
    on_gpu, on_cpu = phidecon.deblur(image, "disk:1"), phidecon.deblur(base, "disk:1", device="cpu")
    assert on_gpu.summary["lambda"] == on_cpu.summary["lambda"]
    with pytest.raises(ValueError, match="device is cpu"):
        phidecon.deblur(image, "disk:1", device="cpu")
