import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage


class Command:
    """The package's `phidecon` command."""

    build = Path(os.environ.get("PHIDECON_BUILD", Path(__file__).resolve().parents[2] / "build"))

    def __call__(self, *arguments, status=0):
        words = [sys.executable, "-m", "phidecon", *map(str, arguments)]
        result = subprocess.run(words, capture_output=True, text=True, check=False)
        assert result.returncode == status, result.stderr
        return result

    def plain(self, *arguments):
        """The program, which has no Python."""
        program = self.build / ("phidecon.exe" if sys.platform == "win32" else "phidecon")
        return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=False)

    def summary(self, *arguments):
        return json.loads(self(*arguments, "--summary", "/dev/stdout").stdout)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """The test runs in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def specimen():
    """Seeded counts of soft bodies, in any shape that ends with Y and X."""

    def make(*shape, dtype="u2"):
        random = np.random.default_rng(3)
        in_plane = np.array([0] * (len(shape) - 2) + [1, 1])
        field = ndimage.gaussian_filter(random.normal(size=shape), 3 * in_plane)
        light = ndimage.gaussian_filter(150 * np.clip(field / field.std(), 0, 1) + 5, 1.5 * in_plane)
        return random.poisson(light).astype(dtype)

    return make
