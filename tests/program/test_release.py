"""What was written against a release, or by one, still works. tests/release/README.md lists the files."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

RELEASE = Path(__file__).parents[1] / "release"
RELEASES = ("0_1", "0_2")
OLD = RELEASE / "from_0_1"
# These depend on the machine or the build.
UNSTEADY = re.compile(r"version$|.*_(seconds|bytes)|threads|convolution")


def output_of(*command):
    return subprocess.run([*map(str, command)], stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.fixture
def inputs(phidecon):
    for name in ("raw.fits", "stars.npy", "stack.tif", "psf.npy"):
        shutil.copy(RELEASE / "from_0_2" / name, ".")


@pytest.mark.parametrize("release", RELEASES)
def test_a_cpp_program(phidecon, release):
    link = (f"-L{phidecon.build}", "-lphidecon", f"-Wl,-rpath,{phidecon.build}")
    output_of("c++", "-std=c++17", f"-I{phidecon.root}/include", RELEASE / f"uses_{release}.cpp", *link)
    assert output_of("./a.out") == (RELEASE / f"from_{release}/cpp.txt").read_text()


@pytest.mark.parametrize("release", RELEASES)
def test_a_python_script(inputs, release):
    pytest.importorskip("phidecon")
    printed = output_of(sys.executable, RELEASE / f"uses_{release}.py")
    assert printed == (RELEASE / f"from_{release}/python.txt").read_text()


def assert_same_image(name, old):
    expected = np.load(old / name)
    assert_allclose(np.load(name), expected, atol=5e-5 * expected.max(), err_msg=name)


def assert_same_summary(name, old):
    summary = json.loads(Path(name).read_text())
    for key, value in json.loads((old / name).read_text()).items():
        assert type(summary[key]) is type(value), key
        if key == "warnings":  # the values that they advise are restore's, which may improve
            assert [line.partition("; give")[0] for line in summary[key]] == [
                line.partition("; give")[0] for line in value
            ]
        elif not UNSTEADY.fullmatch(key):
            assert summary[key] == (pytest.approx(value, rel=0.01) if isinstance(value, float) else value), key


def test_the_command_lines_of_0_1_give_its_results_and_its_summaries_keys(phidecon):
    for line in (RELEASE / "commands_0_1.txt").read_text().splitlines():
        phidecon(*shlex.split(line))
    for name in ("plain", "every", "tiled"):
        assert_allclose(np.load(f"{name}.npy"), np.load(OLD / f"{name}.npy"), atol=0.01)
        assert_same_summary(f"{name}.json", OLD)
    assert Path("trace.csv").read_text().startswith((OLD / "trace_header.txt").read_text().strip())


def test_the_command_lines_of_0_2_give_its_results_and_its_summaries_keys(phidecon, inputs):
    for line in (RELEASE / "commands_0_2.txt").read_text().splitlines():
        phidecon(*shlex.split(line))
    for name in ("tv", "smooth", "points", "stated_points", "confocal", "channels", "deep"):
        assert_same_image(f"{name}.npy", RELEASE / "from_0_2")
        assert_same_summary(f"{name}.json", RELEASE / "from_0_2")
    for name in ("point_layer", "smooth_layer", "twophoton", "lightsheet"):
        assert_same_image(f"{name}.npy", RELEASE / "from_0_2")
    assert Path("measured.npy").exists()


@pytest.mark.parametrize("name", ["printed_raw", "printed_stars", "printed_stack"])
def test_a_command_that_restore_printed_in_0_2_keeps_its_result(phidecon, inputs, name):
    old = RELEASE / "from_0_2"
    shutil.copy(old / "printed_stars.psf.npy", ".")
    phidecon(*shlex.split(json.loads((old / f"{name}.json").read_text())["command"])[1:])
    assert_same_image(f"{name}.npy", old)


def test_a_summary_of_restore_has_the_keys_of_0_2(phidecon, inputs):
    old = json.loads((RELEASE / "from_0_2/printed_raw.json").read_text())
    assert old.keys() <= phidecon.restore("raw.fits", "--psf", "psf.npy")[1].keys()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("resumed_raw.npy", "raw.fits --psf psf.npy --tile 22"),
        ("resumed_stack.npy", "stack.tif --psf widefield:na=1.2,wavelength=520,index=1.33 --tile 12"),
    ],
)
def test_a_checkpoint_of_restore_in_0_2_resumes_with_its_own_choices(phidecon, inputs, name, arguments):
    shutil.copy(RELEASE / "from_0_2" / f"{name}.checkpoint", ".")
    flags = ("--iterations", 30, "--device", "cpu", "--resume", "--summary", "out.json")
    phidecon("restore", *arguments.split(), *flags, "-o", name)
    assert json.loads(Path("out.json").read_text())["parts_resumed"] == 2
    assert_same_image(name, RELEASE / "from_0_2")


def resume(phidecon, change=lambda identity: None):
    """The arguments that resume the stored checkpoint, after a change to what it recorded."""
    contents = (OLD / "out.npy.checkpoint").read_bytes()
    header = json.loads(contents[: contents.index(b"\n")])
    change(header["identity"])
    if header == json.loads(contents[: contents.index(b"\n")]):
        shutil.copy(OLD / "out.npy.checkpoint", ".")
    else:
        Path("out.npy.checkpoint").write_bytes(
            (json.dumps(header) + "\n").encode().ljust(4096, b"\0") + contents[4096:]
        )
    flags = ("--psf", "disk:1", "--tile", 12, "--iterations", 5000, "--offset", 3, "--device", "cpu", "--resume")
    return ("deblur", OLD / "in.npy", *flags, "-o", "out.npy", "--summary", "out.json")


def test_a_checkpoint_of_0_1_resumes(phidecon):
    phidecon(*resume(phidecon))
    assert json.loads(Path("out.json").read_text())["parts_resumed"] == 2
    assert_array_equal(np.load("out.npy")[:12], np.load(OLD / "out.npy")[:12])
    assert_allclose(np.load("out.npy"), np.load(OLD / "out.npy"), atol=0.01)


def test_a_setting_that_a_checkpoint_lacks_had_its_default(phidecon):
    command = resume(phidecon, lambda identity: identity.pop("mu"))
    assert "mu has changed from 0.0 to 0.5" in phidecon.refuses(*command, "--mu", 0.5)
    assert "series has changed from null to 0" in phidecon.refuses(*command, "--series", 0)
    phidecon(*command)


def test_the_soname_has_the_minor_version(phidecon):
    version = phidecon.info()["version"].rpartition(".")[0]
    assert f"[libphidecon.so.{version}]" in output_of("readelf", "-d", phidecon.build / "libphidecon.so")
