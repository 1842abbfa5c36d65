"""What was written against a release still runs, and what one stored still opens. See tests/release/README.md."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from frames import distance
from numpy.testing import assert_allclose, assert_array_equal

RELEASE = Path(__file__).parents[1] / "release"
RELEASES = ("0_1", "0_2")
OLD = RELEASE / "from_0_1"
WIDEFIELD = "widefield:na=1.2,wavelength=520,index=1.33"
# Each checkpoint has two finished tiles. This is its command.
CHECKPOINTS = {
    "from_0_2/resumed_raw.npy": "restore raw.fits --psf psf.npy --tile 22",
    "from_0_2/resumed_stack.npy": f"restore stack.tif --psf {WIDEFIELD} --tile 12",
    "from_0_3/stars.npy": "restore stars.npy --tile 32",
    "from_0_3/stack.npy": f"restore stack.tif --psf {WIDEFIELD} --tile 12",
    "from_0_3/unsized_spec.npy": f"deblur stack.tif --psf {WIDEFIELD} --tile 12",
    "from_0_3/flags_ignored.npy": "deblur raw.fits --psf psf.npy --psf-centre --saturation 700 --tile 22",
    "from_0_3/cube.npy": "deblur cube.fits --psf gaussian:1,1 --tile 12",
    "from_0_3/photo.npy": "restore photo.jpg --psf disk:1 --tile 12",
}


def output_of(*command):
    return subprocess.run([*map(str, command)], stdout=subprocess.PIPE, text=True, check=True).stdout


def without_fractions(text):
    """They are results, which may improve. Shapes, counts, names and statuses stay."""
    return re.sub(r"\d+\.\d+(e[+-]\d+)?", "#", text)


@pytest.fixture
def inputs(phidecon):
    for name in ("raw.fits", "stars.npy", "stack.tif", "psf.npy"):
        shutil.copy(RELEASE / "from_0_2" / name, ".")
    for name in ("cube.fits", "photo.jpg"):
        shutil.copy(RELEASE / "from_0_3" / name, ".")


@pytest.mark.parametrize("release", RELEASES)
def test_a_cpp_program(phidecon, release):
    link = (f"-L{phidecon.build}", "-lphidecon", f"-Wl,-rpath,{phidecon.build}")
    output_of("c++", "-std=c++17", f"-I{phidecon.root}/include", RELEASE / f"uses_{release}.cpp", *link)
    assert without_fractions(output_of("./a.out")) == without_fractions(
        (RELEASE / f"from_{release}/cpp.txt").read_text()
    )


@pytest.mark.parametrize("release", RELEASES)
def test_a_python_script(inputs, release):
    pytest.importorskip("phidecon")
    printed = output_of(sys.executable, RELEASE / f"uses_{release}.py")
    assert without_fractions(printed) == without_fractions((RELEASE / f"from_{release}/python.txt").read_text())


@pytest.mark.parametrize("release", RELEASES)
def test_its_command_lines_run_and_their_summaries_keep_their_keys(phidecon, inputs, release):
    for line in (RELEASE / f"commands_{release}.txt").read_text().splitlines():
        phidecon(*shlex.split(line))
    old_summaries = [path for path in (RELEASE / f"from_{release}").glob("*.json") if Path(path.name).exists()]
    assert len(old_summaries) >= 3
    for path in old_summaries:
        summary, old = json.loads(Path(path.name).read_text()), json.loads(path.read_text())
        assert {key: type(summary[key]) for key in old} == {key: type(value) for key, value in old.items()}


@pytest.mark.parametrize("old", ["from_0_2/printed_raw.json", "from_0_3/restore.json"])
def test_a_summary_of_restore_keeps_its_keys_and_its_command_runs(phidecon, inputs, old):
    old = json.loads((RELEASE / old).read_text())
    summary = phidecon.restore("raw.fits", "--psf", "psf.npy")[1]
    assert old.keys() <= summary.keys()
    assert old.get("plan", {}).keys() <= summary["plan"].keys()
    phidecon(*shlex.split(old["command"])[1:])


def resuming(name):
    shutil.copy(RELEASE / f"{name}.checkpoint", "out.npy.checkpoint")
    flags = ("--iterations", 30, "--device", "cpu", "--resume", "--summary", "out.json", "-o", "out.npy")
    return (*CHECKPOINTS[name].split(), *flags)


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_resumes_with_its_own_choices(phidecon, inputs, name):
    phidecon(*resuming(name))
    assert json.loads(Path("out.json").read_text())["parts_resumed"] == 2
    # A coarse start keeps 8 bits of the duals, so rounding grows: 0.3.0 itself differs by 1.7e-4 between processors.
    assert distance(np.load("out.npy"), np.load(RELEASE / name)) < (3e-4 if name == "from_0_3/stack.npy" else 5e-5)


def test_a_checkpoint_of_0_3_refuses_other_settings_or_another_psf(phidecon, inputs):
    command = resuming("from_0_3/flags_ignored.npy")
    assert "gain has changed" in phidecon(*command, "--gain", 2, status=2).stderr
    assert "dq has changed" in phidecon(*command, "--dq", status=2).stderr
    np.save("psf.npy", np.load("psf.npy") ** 2)
    assert "the PSF has changed" in phidecon(*command, status=2).stderr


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
