"""What the Python package gained in 0.2.0, used as a script of that time would. It must run unchanged.

What `restore` chooses may improve, so of that it prints only the form.
"""

import numpy as np
import phidecon
import phidecon.dask
from phidecon import psf

stars, cpu = np.load("stars.npy"), {"device": "cpu"}
model = {"prior": "points", "light_level": 30, "light_power": 1, "tv_share": None, "point_weight": 0.4, "margin": 3}
screen = {"margin_z": None, "add_back": 20, "background": 20, "outliers": 6, "fill": 0, "iterations": 40}
mends = {"psf_centre": True, "psf_subtract_pedestal": False, "psf_denoise": False, "psf_scale": 1, "psf_scale_z": 1}
seen = []
result = phidecon.deblur(stars, "gaussian:1.2", 0.05, **model, **screen, **mends, **cpu, callback=seen.append)
print(
    f"{result.summary['objective']:.4g} {result.points.sum():.4g}", seen[-1].fraction <= 1, seen[-1].seconds_left >= 0
)

pair = np.stack([stars, stars.T], -1)
result = phidecon.deblur(pair, ["disk:1", psf.gaussian(1)], [0.01, 0.02], axes="YXC", iterations=20, **cpu)
print(result.image.shape, result.summary["lambda"], f"{result.summary['objective']:.4g}", result.points)
result = phidecon.deblur(np.uint8(np.minimum(stars, 255)), "disk:1", 0.01, srgb=True, iterations=20, **cpu)
print(f"{result.image.mean():.4g}")

for given in (("gaussian:1.2", "auto"), ()):
    result = phidecon.restore(stars, *given, max_iterations=1000, **cpu)
    print(result.image.shape, result.image.dtype, type(result.summary["findings"][0]), result.summary["misfit"] > 0)
print(phidecon.restore(image=pair, psf="gaussian:1.2", lam=0.05, axes="YXC", srgb=False, **cpu).image.shape)

measured = psf.from_image(stars, mask=None, saturation=1e6, bead_diameter=0, z_weight=1)
print(np.round(measured.widths, 2), len(measured.variation), measured.sources[0].verdict, np.asarray(measured).shape)
print(isinstance(measured, psf.Measured), isinstance(measured.sources[0], psf.Source), len(measured.description) > 0)
optics = {"na": 1.2, "index": 1.33, "dxy": 100, "dz": 300, "size": 9, "planes": 3}
for taps in (
    psf.widefield(wavelength=500, sample_index=1.4, depth=3000, vectorial=True, **optics),
    psf.confocal(wavelength=500, excitation=480, pinhole=1.2, **optics),
    psf.two_photon(excitation=900, **optics),
    psf.light_sheet(wavelength=500, thickness=1500, **optics),
):
    print(taps.shape, f"{taps.max():.4g}")

image = phidecon.read("stack.tif", axes="ZYX", series=0, hdu=None)
print(image.axes, image.data.shape, image.info["pixel_size"], phidecon.ImageFile(image.data, image.info).axes)
files = {"memory": "1G", "tile": 32, "resume": True, "overwrite": True, "output_type": "uint16", "output_scale": 2}
summary = phidecon.deblur_file("stars.npy", "a.tif", psf.disk(1), lam="0.02", iterations=20, summary="a.json", **files)
print(summary["status"], summary["tiles"], summary["output_type"], phidecon.read("a.tif").data.max())
summary = phidecon.restore_file("raw.fits", "b.fits", "gaussian:1.2", hdu=1, dq=True, report="b.html", **cpu)
print(summary["command"].startswith("phidecon deblur raw.fits"), summary["dq"])
print(sorted(phidecon.deblur_file("stars.npy", "c.tif", "disk:1", dry_run=True)))

chosen = phidecon.dask.choose_options(stars, "gaussian:1.2", prior="smooth", **cpu)
print(sorted(chosen), chosen["lam"])
keywords, findings = phidecon.dask.survey(stars, "gaussian:1.2", **cpu)
print(phidecon.deblur(stars, **keywords).image.shape, type(findings[0]))
print(phidecon.dask.restore(stars, "gaussian:1.2", "auto", layer="smooth", **cpu).compute().shape)
print(f"{phidecon.dask.deblur(stars, 'gaussian:1.2', 0.05, layer='points', **model, **screen).sum().compute():.4g}")

target = np.arange(5.0) - 2
least = phidecon.minimise(np.zeros(5), lambda v, t: np.maximum(v, 0), grad_h=lambda x: x - target, trace=True)
print(np.round(least.x, 4), least.summary["status"], isinstance(least, phidecon.Minimum))
