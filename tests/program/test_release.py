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
from elftools.elf.elffile import ELFFile
from numpy.testing import assert_allclose, assert_array_equal

RELEASE = Path(__file__).parents[1] / "release"
OLD = RELEASE / "from_0_1"
# These depend on the machine or the build.
UNSTEADY = re.compile(r"version$|.*_(seconds|bytes)|threads|convolution")


def output_of(*command):
    return subprocess.run([*map(str, command)], stdout=subprocess.PIPE, text=True, check=True).stdout


def test_a_cpp_program_of_0_1(phidecon):
    link = (f"-L{phidecon.build}", "-lphidecon", f"-Wl,-rpath,{phidecon.build}")
    output_of("c++", "-std=c++17", f"-I{phidecon.root}/include", RELEASE / "uses_0_1.cpp", *link)
    assert output_of("./a.out") == (OLD / "cpp.txt").read_text()


def test_a_python_script_of_0_1(phidecon):
    pytest.importorskip("phidecon")
    assert output_of(sys.executable, RELEASE / "uses_0_1.py") == (OLD / "python.txt").read_text()


def test_the_command_lines_of_0_1_give_its_results_and_its_summaries_keys(phidecon):
    for line in (RELEASE / "commands_0_1.txt").read_text().splitlines():
        phidecon(*shlex.split(line))
    for name in ("plain", "every", "tiled"):
        assert_allclose(np.load(f"{name}.npy"), np.load(OLD / f"{name}.npy"), atol=0.01)
        summary = json.loads(Path(f"{name}.json").read_text())
        for key, value in json.loads((OLD / f"{name}.json").read_text()).items():
            assert type(summary[key]) is type(value), key
            if not UNSTEADY.fullmatch(key):
                assert summary[key] == (pytest.approx(value, rel=0.01) if isinstance(value, float) else value), key
    assert Path("trace.csv").read_text().startswith((OLD / "trace_header.txt").read_text().strip())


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


def public_layouts(phidecon):
    """From the debugging information of a file that includes the headers."""
    Path("probe.cpp").write_text(
        "#include <phidecon/phidecon.hpp>\nphidecon::Result result;\nphidecon::Solver* solver;"
    )
    output_of(
        "c++", "-std=c++17", "-g", "-fno-eliminate-unused-debug-types", f"-I{phidecon.root}/include", "-c", "probe.cpp"
    )

    def value(entry, name):
        found = entry.attributes.get(f"DW_AT_{name}")
        return "" if found is None else found.value.decode() if isinstance(found.value, bytes) else found.value

    def describe(member):
        if member.tag == "DW_TAG_enumerator":
            return f"{value(member, 'name')}={value(member, 'const_value')}"
        kind = value(member.get_DIE_from_attribute("DW_AT_type"), "name").split("<")[0]
        return f"{value(member, 'name')}:{kind}@{value(member, 'data_member_location')}"

    with Path("probe.o").open("rb") as file:
        unit = next(ELFFile(file).get_dwarf_info().iter_CUs()).get_top_DIE()
        (ours,) = (entry for entry in unit.iter_children() if value(entry, "name") == "phidecon")
        lines = []
        for entry in ours.iter_children():
            members = [
                describe(each) for each in entry.iter_children() if each.tag in ("DW_TAG_member", "DW_TAG_enumerator")
            ]
            if members and value(entry, "byte_size"):
                lines.append(f"{value(entry, 'name')} ({value(entry, 'byte_size')}): {' '.join(members)}\n")
    return "".join(sorted(lines))


def test_public_layouts_change_only_with_the_version_and_the_soname(phidecon):
    version = phidecon.info()["version"].rpartition(".")[0]
    assert f"[libphidecon.so.{version}]" in output_of("readelf", "-d", phidecon.build / "libphidecon.so")
    layouts = public_layouts(phidecon)
    Path("layouts.txt").write_text(layouts)
    advice = f"raise the minor version, and record {Path('layouts.txt').resolve()} under the new one"
    assert layouts == (RELEASE / "layouts" / f"{version}.txt").read_text(), advice
