"""What differs between systems: names, large files and patterns. scripts/cross.sh runs these on each."""

import gzip
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal

QUICK = ("--psf", "disk:1", "--lambda", 0.01, "--iterations", 3)
FOLDER = Path("my data é 星 🔬")


@pytest.mark.parametrize("suffix", ["tif", "fits", "npy", "png"])
def test_names_may_have_spaces_and_any_letters(phidecon, pixels, suffix):
    FOLDER.mkdir()
    np.save("in.npy", pixels((20, 30)))
    name = FOLDER / f"ядро µ.{suffix}"
    phidecon("convert", "in.npy", "-o", name)
    assert_array_equal(phidecon.read(name), pixels((20, 30)))
    assert str(name) in phidecon.refuses("convert", "in.npy", "-o", name)
    assert list(FOLDER.iterdir()) == [name]


def test_a_path_that_starts_with_a_slash_is_no_flag(phidecon):
    assert phidecon.read(phidecon.simulate("shapes,20x30", name=Path("a.npy").resolve())).shape == (20, 30)


def test_the_printed_command_repeats_a_run_on_such_a_name(phidecon):
    FOLDER.mkdir()
    name = phidecon.simulate("shapes,32x32", name=FOLDER / "it's & µ.fits")
    restored, summary = phidecon.restore(name, "--psf", "disk:2")
    Path("result.npy").unlink()
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), restored)


def test_gzip_may_come_in_many_streams_and_be_padded(phidecon, pixels):
    fits.writeto("a.fits", pixels((900, 700)))
    plain = Path("a.fits").read_bytes()
    Path("é.fits.gz").write_bytes(gzip.compress(plain[:5000]) + gzip.compress(plain[5000:]) + bytes(100))
    assert_array_equal(phidecon.read("é.fits.gz"), pixels((900, 700)))


@pytest.mark.parametrize("suffix", ["tif", "fits"])
def test_an_input_can_replace_itself(phidecon, suffix):
    name = phidecon.simulate("shapes,32x32", name=f"a.{suffix}")
    expected, _ = phidecon.deblur(name, *QUICK)
    before = set(Path().iterdir())
    phidecon("deblur", name, *QUICK, "--device", "cpu", "-o", name, "--overwrite")
    assert set(Path().iterdir()) == before
    assert_array_equal(phidecon.read(name), expected)


def test_an_image_is_read_from_beyond_4_gb(phidecon, pixels):
    """The files are sparse."""
    image = pixels((20, 30), "f4")
    with tifffile.TiffWriter("a.tif", bigtiff=True) as file:
        file.write(shape=(70000, 70000), dtype="u1")
        file.write(image)
    assert_array_equal(phidecon.read("a.tif[1]"), image)

    cards = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 2, "NAXIS1": 72000, "NAXIS2": 72000, "EXTEND": True}
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(image)]).writeto("small.fits")
    with Path("a.fits").open("wb") as file:
        file.write(fits.Header(cards).tostring().encode())
        file.seek(72000 * 72000, 1)
        file.write(Path("small.fits").read_bytes()[2880:])
    assert_array_equal(phidecon.read("a.fits[1]"), image)


def test_on_windows_a_name_in_other_case_is_the_same_file(phidecon):
    if not phidecon.is_windows:
        pytest.skip("only for Windows")
    phidecon.simulate("shapes,32x32", name="Äb.tif")
    flags = ("-o", "out.tif", "--summary", "äB.TIF", "--overwrite")
    assert "would be both an input and a summary" in phidecon.refuses("deblur", "Äb.tif", *QUICK, *flags)


def test_on_windows_a_pattern_is_a_batch_if_the_output_is_a_folder(phidecon):
    if not phidecon.is_windows:
        pytest.skip("only for Windows")
    for name in ("z1.tif", "z2.tif"):
        phidecon.simulate("shapes,32x32", name=name)
    phidecon("deblur", "z*.tif", *QUICK, "-o", "results\\")
    assert sorted(path.name for path in Path("results").iterdir()) == ["z1.tif", "z2.tif"]
    assert phidecon.read("z*.tif").shape == (2, 32, 32)


@pytest.mark.parametrize(
    ("scene", "psf"),
    [("cells,128x128", "gaussian:1.5"), ("stars,96x96", "moffat:3,2.5"), ("cells,16x48x48", "gaussian:1.5,2")],
)
def test_another_platform_restores_to_the_native_picture(phidecon, scene, psf):
    if phidecon.is_native:
        pytest.skip("this is the native program")
    flags = (phidecon.simulate(scene, psf, name="in.tif"), "--psf", psf)
    subprocess.run([phidecon.build / "phidecon", "restore", *flags, "--device", "cpu", "-o", "native.npy"], check=True)
    native = np.load("native.npy")
    assert np.linalg.norm(phidecon.restore(*flags)[0] - native) < 1e-4 * np.linalg.norm(native)
