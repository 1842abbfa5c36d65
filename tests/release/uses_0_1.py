"""Everything in the Python package of 0.1.0, used as a script of that time would. It must run unchanged."""

import numpy as np
import phidecon
import phidecon.dask
from phidecon import psf

y, x = np.indices((24, 30))
counts = np.where(x > 11, 90, 20) + (7 * x + 13 * y * y) % 11
seen = []
model = {"mu": 1e-4, "boundary": "periodic", "z_weight": 1, "background": 2, "offset": 1, "gain": 2, "read_noise": 0.5}
steps = {"method": "pf-grpda", "scaling": "intensity", "psi": 1.5, "alpha": 0.3, "beta": 0.2, "tau0": 0.1}
stop = {"tau_max": None, "adaptive_beta": False, "tolerance": 1e-3, "max_iterations": 100, "iterations": 40}
rest = {"saturation": 1e6, "mask": counts > 0, "device": "cpu", "precision": "double", "threads": 1, "truth": counts}
result = phidecon.deblur(counts, "gaussian:1", 0.02, **model, **steps, **stop, **rest, callback=seen.append)
image, summary = result.image, phidecon.Result(result.image, result.summary).summary
print(f"{summary['objective']:.6g} {image.dtype} {seen[-1] == phidecon.Progress(*vars(seen[-1]).values())}")
print(seen[-1].iteration, seen[-1].choosing_lambda, f"{seen[-1].objective:.6g} {seen[-1].gap_estimate:.3g}")
print(phidecon.deblur(image=counts, psf=psf.from_spec("disk:2"), lam="auto", device="cpu").summary["lambda"])
print(phidecon.dask.choose_lambda(counts, "disk:2", device="cpu"), phidecon.__version__.count("."))
print(f"{phidecon.dask.deblur(counts, 'disk:2', 0.02, device='cpu').mean().compute():.4g}")
optics = psf.widefield(na=1.4, wavelength=500, index=1.5, dxy=100, dz=300, size=9, planes=3)
for taps in (psf.gaussian(1, 2), psf.disk(2), psf.motion(5, 30), psf.moffat(2, 3), psf.airy(2), optics):
    print(taps.shape, f"{taps.max():.5g}")
