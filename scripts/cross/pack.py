"""Packs what scripts/cross.sh has built into dist/: a wheel, or the program's archive."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from scikit_build_core.build import prepare_metadata_for_build_wheel

ROOT = Path(__file__).resolve().parents[2]
DIST = ROOT / "dist"
FIRST_STABLE_ABI = 12
PATCHELF = Path(sys.executable).with_name("patchelf")

NOTICE = """phidecon's own source is under the MIT licence. This build also holds the libraries whose licences are here,
and GCC's runtime, which is under the GPL with the GCC Runtime Library Exception. Licences that a file names by path
are in common-licenses. Debian serves each library's source: `apt-get source NAME`.
"""


class Build:
    def __init__(self, work: Path, triple: str, tag: str) -> None:
        self.work = work
        self.triple = triple
        self.tag = tag
        self.is_windows = tag.startswith("win")
        self.folder = work / "phidecon"
        self.cuda_modules = list(self.folder.glob(f"libphidecon_cuda-{self.cached('CMAKE_PROJECT_VERSION')}.so"))

    def cached(self, name: str) -> str:
        return str(re.findall(rf"^{name}:\w+=(.*)$", (self.folder / "CMakeCache.txt").read_text(), re.M)[0])

    def copy_binary(self, binary: Path, folder: Path) -> None:
        strip = self.work / "compiler/bin" / f"{self.triple}-strip"
        subprocess.run([strip, "--strip-unneeded", "-o", folder / binary.name, binary], check=True)
        if not self.is_windows:  # the compiler has put in its own folder
            subprocess.run([PATCHELF, "--remove-rpath", folder / binary.name], check=True)

    def copy_cuda_module(self, folder: Path) -> None:
        """It looks where NVIDIA's wheels put their libraries, for CUDA 13 and for 12, and then in the toolkit."""
        places = [f"$ORIGIN/../nvidia/{name}/lib" for name in ("cu13", "cuda_runtime", "cufft")]
        for module in self.cuda_modules:
            self.copy_binary(module, folder)
            path = ":".join([*places, "/usr/local/cuda/lib64"])
            subprocess.run([PATCHELF, "--set-rpath", path, folder / module.name], check=True)

    def copy_licences(self, folder: Path) -> None:
        shutil.copytree(self.work / "libraries/licences", folder, ignore=shutil.ignore_patterns("googletest.txt"))
        shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
        (folder / "README.txt").write_text(NOTICE)
        shutil.copy(self.work / "compiler/share/licenses/gcc/RUNTIME.LIBRARY.EXCEPTION", folder / "gcc.txt")
        if self.is_windows:
            shutil.copy("/usr/share/doc/mingw-w64-common/copyright", folder / "mingw-w64.txt")
        if self.cuda_modules:
            # The kernels are compiled from CUB's and NVTX's headers, each of which opens with its licence.
            headers = Path(self.cached("PHIDECON_NVCC")).resolve().parents[1] / "include"
            for name, header in (("cub", "cub/block/block_reduce.cuh"), ("nvtx", "nvtx3/nvToolsExt.h")):
                text = next(headers.rglob(header)).read_text()
                (folder / f"{name}.txt").write_text(re.split(r"^ *#", text, maxsplit=1, flags=re.M)[0])


def pack_program(build: Build, staging: Path) -> None:
    folder = staging / f"phidecon-{build.cached('CMAKE_PROJECT_VERSION')}-{build.tag.replace('manylinux', 'glibc')}"
    shutil.copytree(ROOT / "docs", folder / "docs")
    for name in ("README.md", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, folder)
    build.copy_binary(build.folder / ("phidecon.exe" if build.is_windows else "phidecon"), folder)
    build.copy_cuda_module(folder)
    build.copy_licences(folder / "licences")
    print(shutil.make_archive(str(DIST / folder.name), "zip" if build.is_windows else "gztar", staging, folder.name))


def pack_wheel(build: Build, python: str, staging: Path) -> None:
    package = staging / "phidecon"
    shutil.copytree(ROOT / "python/phidecon", package, ignore=shutil.ignore_patterns("__pycache__"))
    (extension,) = build.folder.glob("_native.*")
    build.copy_binary(extension, package)
    build.copy_cuda_module(package)

    os.chdir(ROOT)
    metadata = staging / prepare_metadata_for_build_wheel(str(staging), {"wheel.cmake": "false"})
    minor = int(python.split(".")[1])
    abi = f"cp3{FIRST_STABLE_ABI}-abi3" if minor >= FIRST_STABLE_ABI else f"cp3{minor}-cp3{minor}"
    (metadata / "WHEEL").write_text(f"Wheel-Version: 1.0\nRoot-Is-Purelib: false\nTag: {abi}-{build.tag}\n")
    build.copy_licences(metadata / "licenses/bundled")
    shutil.copy(ROOT / "LICENSE", metadata / "licenses")
    nanobind = next(Path(sys.prefix).glob("lib/*/site-packages/nanobind-*.dist-info/**/LICENSE*"))
    shutil.copy(nanobind, metadata / "licenses/bundled/nanobind.txt")
    subprocess.run([sys.executable, "-m", "wheel", "pack", "--dest-dir", DIST, staging], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--triple", required=True)
    parser.add_argument("--tag", required=True)
    parser.add_argument("--python", help="the version that the extension was built for; without it, the program")
    arguments = parser.parse_args()
    build = Build(arguments.work, arguments.triple, arguments.tag)
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as staging:
        if arguments.python:
            pack_wheel(build, arguments.python, Path(staging))
        else:
            pack_program(build, Path(staging))


if __name__ == "__main__":
    main()
