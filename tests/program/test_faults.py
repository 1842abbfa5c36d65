"""Bad input gets one clear line, and no fault leaves a partial file or harms one that exists."""

import re
import resource
import signal
import struct
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

QUICK = ("--psf", "disk:1", "--lambda", 0.01, "--iterations", 2, "--device", "cpu")
ENDLESS = ("--psf", "disk:1", "--lambda", 0.01, "--iterations", 10**9, "--device", "cpu")
WRITERS = {
    "a.tif": tifffile.imwrite,
    "z.tif": lambda name, values: Image.fromarray(values).save(name, compression="tiff_lzw"),
    "a.fits": fits.writeto,
    "a.fits.gz": fits.writeto,
    "a.npy": np.save,
    **dict.fromkeys(["a.png", "a.jpg", "a.pgm"], lambda name, values: Image.fromarray(values).save(name)),
}


def files():
    return sorted(path.name for path in Path().iterdir())


def test_missing_empty_and_unknown_files(phidecon):
    Path("empty.tif").touch()
    Path("noise.tif").write_bytes(bytes(range(256)))
    Path("folder").mkdir()
    causes = {"gone.tif": "no such file", "empty.tif": "empty", "noise.tif": "not TIFF", "folder": "a folder"}
    for name, cause in causes.items():
        assert re.search(f"'{name}'.*{cause}", phidecon.refuses("deblur", name, *QUICK, "-o", "out.tif"))
    assert "out.tif" not in files()


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files_are_refused_and_damaged_ones_never_crash(phidecon, pixels, name):
    WRITERS[name](name, pixels((80, 90), "u1"))
    whole = Path(name).read_bytes()
    for length in (9, 60, len(whole) // 2, len(whole) * 3 // 4):
        Path(name).write_bytes(whole[:length])
        assert re.search(f"'{name}'.*(truncated|corrupt)", phidecon.refuses("convert", name, "-o", "out.npy"))
    random = np.random.default_rng(2)
    for _ in range(8):
        damaged = np.frombuffer(whole, "u1").copy()
        damaged[random.integers(-150, 250, 3)] = random.integers(256, size=3)
        Path(name).write_bytes(damaged)
        process = phidecon.start("info", name)
        _, errors = process.communicate()
        assert process.returncode in (0, 2), errors
    assert files() == [name]


def test_headers_that_claim_too_much_are_refused(phidecon, pixels):
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (10**5, 10**5)})
    Path("a.pgm").write_text("P2 9000000000 9000000000 255 1")
    header = fits.Header({"SIMPLE": True, "BITPIX": 8, "NAXIS": 2, "NAXIS1": 10**5, "NAXIS2": 10**5})
    Path("a.fits").write_text(header.tostring() + " " * 2880)
    tifffile.imwrite("a.tif", pixels((8, 8)), compression="zlib", metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(10**8)
    Image.fromarray(pixels((8, 8), "u1")).save("a.png")
    png = Path("a.png").read_bytes()
    chunk = b"IHDR" + struct.pack(">2I", 30000, 30000) + png[24:29]
    Path("a.png").write_bytes(png[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + png[33:])
    for name in files():
        assert re.search(f"'{name}'.*header claims", phidecon.refuses("info", name))


def test_bad_psfs_and_companions_are_named(phidecon):
    source = phidecon.simulate("shapes,12x12")
    for values, cause in [(np.zeros((3, 3)), "all zero"), ([[1, np.nan]], "NaN"), (np.ones((2, 3, 3)), "3-D")]:
        np.save("psf.npy", values)
        assert re.search(f"'psf.npy'.*{cause}", phidecon.refuses("deblur", source, "--psf", "psf.npy", "-o", "out.tif"))
    assert "the mask 'psf.npy' is 2x3x3" in phidecon.refuses(
        "deblur", source, *QUICK, "--mask", "psf.npy", "-o", "o.tif"
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--lamda", 1), "did you mean --lambda?"),
        (("--method", "fista"), "must be one of auto"),
        (("--lambda", "high"), "must be auto, a number"),
        (("--mu", "nan"), "mu is nan"),
        (("--memory", "2 lots"), "such as 512M"),
        (("--method", "pf-agrpda", "--tau0", 99, "--lambda", 0.1), "must be in (0, U]"),
        (("--method", "pf-agrpda", "--psi", 1.2), "(1.32472, 1.61803)"),
        (("--device", "cuda:63"), "no GPU for device"),
        (("--axes", "ZYX"), "one letter for each"),
    ],
)
def test_bad_flags(phidecon, flags, message):
    assert message in phidecon.refuses(
        "deblur", phidecon.simulate("shapes,8x8"), "--psf", "disk:1", *flags, "-o", "o.tif"
    )


def test_a_mistyped_command_gets_a_suggestion(phidecon):
    assert "did you mean deblur?" in phidecon.refuses("debulr", "a.tif")
    assert "Examples:" in phidecon("deblur", "--help").stdout


def test_outputs_are_checked_before_the_work(phidecon):
    source = phidecon.simulate("shapes,3x12x12")
    Path("kept.tif").write_text("precious")
    for flags, cause in [
        (("-o", "kept.tif"), "--overwrite"),
        (("-o", "o.tif", "--report", "kept.tif"), "--overwrite"),
        (("-o", "nowhere/o.tif"), "folder does not exist"),
        (("-o", "o.gif"), "suffix"),
        (("-o", "o.png"), "one grey or RGB picture"),
        (("-o", "o.tif", "--summary", "o.tif"), "would be both"),
        (("-o", "o.tif", "--trace", source, "--overwrite"), "would be both an input"),
    ]:
        assert cause in phidecon.refuses("deblur", source, *ENDLESS, *flags)
    assert files() == ["in.npy", "kept.tif"]
    assert Path("kept.tif").read_text() == "precious"


@pytest.mark.parametrize("name", ["out.tif", "out.fits", "out.npy", "out.png"])
def test_a_full_disk_harms_nothing(phidecon, name):
    source = phidecon.simulate("shapes,128x128")
    Path(name).write_text("precious")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    result = phidecon("deblur", source, *QUICK, "-o", name, "--overwrite", status=1, preexec_fn=limit)
    assert f"cannot write '{name}': file too large" in result.stderr
    assert files() == ["in.npy", name]
    assert Path(name).read_text() == "precious"


@pytest.mark.parametrize(("sent", "status", "left"), [(signal.SIGINT, 130, ["s.json"]), (signal.SIGKILL, -9, [])])
def test_a_stopped_run_leaves_no_image(phidecon, sent, status, left):
    process = phidecon.start(
        "deblur", phidecon.simulate("shapes,64x64"), *ENDLESS, "-o", "o.tif", "--summary", "s.json"
    )
    assert "plan:" in process.stderr.readline()
    time.sleep(0.1)
    process.send_signal(sent)
    process.communicate()
    assert process.returncode == status
    assert files() == ["in.npy", *left]
    assert all('"status": "interrupted"' in Path(name).read_text() for name in left)
