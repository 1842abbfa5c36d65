"""Every way into restore makes the same plan, and gives the same picture."""

import json
import subprocess

import dask.array as da
import makers
import numpy as np
import phidecon
import phidecon.dask
import pytest
import tifffile
from astropy.io import fits
from napari.components import ViewerModel
from phidecon._napari.reader import read_layers
from phidecon._napari.task import Task, axes_of
from scipy import ndimage

DEEP = "confocal:na=1.4,wavelength=520,excitation=488,index=1.515,dxy=100,dz=300,sample_index=1.33,depth=30000"


def camera(counts):
    return (2 * counts + 100).astype("u2")


def plain(specimen):
    frame = camera(specimen(60, 70))
    frame[10::27, 15::31] += 4000
    tifffile.imwrite("in.tif", frame)
    return "in.tif", "gaussian:1.5", {}


def stack(specimen):
    tifffile.imwrite("in.tif", camera(specimen(6, 24, 24)), photometric="minisblack")
    return "in.tif", DEEP + ",planes=9,size=11", {}


def channels_with_optics(specimen):
    makers.write_lif("in.lif", [("CZYX", camera(specimen(2, 4, 24, 28)))])
    return "in.lif", None, {}


def colour(specimen):
    tifffile.imwrite("in.tif", np.moveaxis(specimen(3, 40, 44, dtype="u1"), 0, -1), photometric="rgb")
    return "in.tif", "disk:2", {"srgb": True}


def masked_series(specimen):
    frames = camera(specimen(3, 40, 44))
    frames[1] = 0
    tifffile.imwrite("in.tif", frames, imagej=True, metadata={"axes": "TYX"})
    return "in.tif", np.pad(phidecon.psf.gaussian(1.5), (4, 0)) + 1e-4, {"mask": np.indices((40, 44)).sum(0) % 17 > 0}


def stars(_):
    light = np.zeros((100, 100))
    light[12::25, 12::25] = np.random.default_rng(1).uniform(2e4, 2e5, (4, 4))
    np.save("in.npy", np.random.default_rng(2).poisson(ndimage.gaussian_filter(light, 1.4) + 50))
    return "in.npy", None, {}


def flagged(specimen):
    frame, flags = 2.0 * specimen(60, 70), np.zeros((60, 70), "i4")
    frame[20:23, 30:34], flags[20:23, 30:34], flags[40] = 900, 1, 4
    science = fits.ImageHDU(frame, fits.Header({"TELESCOP": "JWST", "GAIN": 0.5, "SATURATE": 340}), "SCI")
    fits.HDUList([fits.PrimaryHDU(), science, fits.ImageHDU(flags, name="DQ")]).writeto("in.fits")
    return "in.fits", "gaussian:1.5", {}


def by_program(command, file, psf, keywords):
    words = ["--srgb"] * keywords.get("srgb", False)
    for flag, value in (("--psf", psf), ("--mask", keywords.get("mask"))):
        if isinstance(value, np.ndarray):
            np.save(f"given{flag}.npy", value)
        if value is not None:
            words += [flag, value if isinstance(value, str) else f"given{flag}.npy"]
    summary = command.summary("restore", file, *words, "--device", "cpu", "-o", "program.npy")
    return np.load("program.npy"), summary["plan"]


def by_cpp(command, image, psf, keywords):
    arrays = {"image": image.data, "quality": image.quality, "mask": keywords.get("mask"), "psf": psf}
    words = [image.axes, json.dumps(image.info), str(int(keywords.get("srgb", 0))), psf if isinstance(psf, str) else ""]
    for role, array in arrays.items():
        if isinstance(array, np.ndarray):
            (array if role == "image" else array.astype("f8")).tofile(role)
        words.append(" ".join(map(str, np.shape(array))))
    done = subprocess.run(
        [command.build / "restore_in_cpp", *words, image.data.dtype.name], capture_output=True, check=True
    )
    return np.fromfile("result", "f4").reshape(image.data.shape), json.loads(done.stdout)


def by_napari(file, psf, keywords):
    viewer, results = ViewerModel(), []
    for data, settings, _ in read_layers(file):
        layer = viewer.add_image(data, **settings)
        results.append(Task(layer, axes_of(layer), psf, keywords).run(lambda _: True))
    plan = {"channels": [channel for result in results for channel in result.summary["plan"]["channels"]]}
    return np.squeeze([result.image for result in results]), plan


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("make", [plain, stack, channels_with_optics, colour, masked_series, stars, flagged])
def test_the_plan_and_the_picture_are_the_programs(command, specimen, make):
    file, psf, keywords = make(specimen)
    expected, plan = by_program(command, file, psf, keywords)
    keywords["device"] = "cpu"
    image = phidecon.read(file)
    result = phidecon.restore(image, psf, **keywords)
    of_file = {name: "given--mask.npy" if name == "mask" else value for name, value in keywords.items()}
    summary = phidecon.restore_file(file, "file.npy", psf, **of_file)
    chunked = phidecon.ImageFile(da.from_array(image.data, -1), image.info, image.quality)
    job = phidecon.dask._Job(True, chunked, psf, keywords)
    ways = {
        "array": (result.image, result.summary["plan"]),
        "file": (np.load("file.npy"), summary["plan"]),
        "C++": by_cpp(command, image, psf, keywords),
        "Dask": (job.solve("image").compute(scheduler="sync"), job.plan),
        "napari": by_napari(file, psf, keywords),
    }
    for name, (picture, own) in ways.items():
        assert own["channels"] == plan["channels"], name
        assert [own.get(key, plan[key]) for key in ("dq_bits", "blank")] == [plan["dq_bits"], plan["blank"]], name
        np.testing.assert_allclose(picture, expected, atol=1e-4 * expected.max(), err_msg=name)


def test_none_means_work_it_out_with_axes_or_without(specimen):
    image, settings = camera(specimen(60, 70)), {"psf": "gaussian:1.5", "iterations": 2}
    expected = phidecon.restore(image, **settings).summary["plan"]
    for axes in (None, "YX"):
        assert phidecon.restore(image, axes=axes, prior=None, gain=None, **settings).summary["plan"] == expected


def test_every_front_end_writes_and_follows_the_same_plan_file(command, specimen):
    np.save("in.npy", counts := 2 * specimen(60, 72) + 100)
    psf = np.roll(phidecon.psf.gaussian(1.5), 1, 0)
    expected = phidecon.restore(counts, psf, iterations=10, save_plan="array.json").image
    phidecon.restore_file("in.npy", "out.npy", psf, iterations=10, save_plan="file.json")
    phidecon.dask.restore(counts, psf, iterations=10, save_plan="dask.json")
    for plan in ("array.json", "file.json", "dask.json"):
        command("deblur", "in.npy", "--plan", plan, "-o", "out.npy", "--overwrite")
        np.testing.assert_array_equal(np.load("out.npy"), expected)
        np.testing.assert_array_equal(phidecon.deblur(counts, plan=plan).image, expected)
        np.testing.assert_array_equal(phidecon.dask.restore(counts, plan=plan).compute(), expected)
