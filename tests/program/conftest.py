"""Runs the built program as a user would, in a scratch folder."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PHIDECON_BUILD", ROOT / "build"))
# The words that start another platform's program, for scripts/cross.sh.
PROGRAM = json.loads(os.environ.get("PHIDECON_PROGRAM", "null")) or [str(BUILD / "phidecon")]


class Program:
    root = ROOT
    build = BUILD
    is_native = "PHIDECON_PROGRAM" not in os.environ
    is_windows = PROGRAM[-1].endswith(".exe")

    def __init__(self):
        self.environment = dict(os.environ)

    def command(self, *arguments):
        return [*PROGRAM, *map(str, arguments)]

    def __call__(self, *arguments, status=0, **keywords):
        result = subprocess.run(
            self.command(*arguments), capture_output=True, text=True, env=self.environment, check=False, **keywords
        )
        assert result.returncode == status, result.stderr
        return result

    def start(self, *arguments, stderr=subprocess.PIPE):
        return subprocess.Popen(self.command(*arguments), stderr=stderr, text=True, env=self.environment)

    def refuses(self, *arguments):
        """The one line that it prints, with status 2."""
        lines = self(*arguments, status=2).stderr.splitlines()
        assert len(lines) == 1, lines
        return lines[0]

    def read(self, path, *arguments):
        """The values that it sees in a file."""
        self("convert", path, "-o", "read.npy", "--overwrite", *arguments)
        return np.load("read.npy")

    def info(self, *arguments):
        return json.loads(self("info", *arguments, "--json").stdout)

    def deblur(self, *arguments, device="cpu", command="deblur"):
        """The result and its summary."""
        self(command, *arguments, "--device", device, "-o", "result.npy", "--summary", "result.json", "--overwrite")
        return np.load("result.npy"), json.loads(Path("result.json").read_text())

    def restore(self, *arguments, device="cpu"):
        return self.deblur(*arguments, device=device, command="restore")

    def survey(self, *arguments):
        """The summary of what restore works out, with no solve."""
        return self.restore(*arguments, "--prior", "tv", "--lambda", 0.01, "--iterations", 0)[1]

    def simulate(self, scene, psf="disk:2", peak=200, name="in.npy", *more):
        self("simulate", f"scene:{scene}", "--psf", psf, "--peak", peak, "-o", name, *more)
        return name


@pytest.fixture
def phidecon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Program()


@pytest.fixture
def on_virtual_gpu(phidecon):
    phidecon.environment["LD_LIBRARY_PATH"] = str(BUILD / "virtual_gpu")
    phidecon.environment["PHIDECON_PREFER_GPU"] = "1"  # its jobs are all small
    return phidecon


@pytest.fixture
def pixels():
    """Seeded values that use the whole range of a type."""

    def make(shape, dtype="u2"):
        random = np.random.default_rng(1)
        dtype = np.dtype(dtype)
        if dtype.kind == "f":
            return (random.normal(size=shape) * 100).astype(dtype)
        limits = np.iinfo(dtype)
        return random.integers(max(limits.min, -(2**52)), min(limits.max, 2**52), shape, endpoint=True).astype(dtype)

    return make
