"""Run by scripts/cross.sh in a folder that holds an installed wheel, in.tif, and the native program's result."""

import sys

import numpy as np
import phidecon.__main__

sys.argv = ["phidecon", "restore", "in.tif", "--psf", "gaussian:1.5", "--device", "cpu", "-q", "-o", "wheel é.npy"]
assert phidecon.__main__.main() == 0
native = np.load("native.npy")
difference = np.linalg.norm(np.load("wheel é.npy") - native) / np.linalg.norm(native)
print(f"Python {sys.version.split()[0]} on {sys.platform}: {difference:.1e} from the native picture")
assert difference < 1e-4
