"""restore from NumPy and Dask."""

import json
import os
import subprocess
from pathlib import Path

import dask.array as da
import numpy as np
import phidecon
import phidecon.dask
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

PSF = "gaussian:1.5"


@pytest.fixture
def raw():
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.normal(size=(100, 120)), 6, mode="wrap")
    counts = random.poisson(ndimage.gaussian_filter(300 * np.clip(field / field.std(), 0, 1) + 3, 1.5))
    frame = 2 * counts + random.normal(100, 4, counts.shape)
    frame[10::27, 15::31] += 4000
    frame[:5] = 0
    return frame.astype("u2")


def test_the_library_and_the_program_agree(raw, tmp_path):
    result = phidecon.restore(raw, PSF, device="cpu")
    np.save(tmp_path / "in.npy", raw)
    program = Path(os.environ.get("PHIDECON_BUILD", "build")).resolve() / "phidecon"
    flags = f"restore in.npy --psf {PSF} --device cpu -o out.npy --summary /dev/stdout"
    summary = json.loads(
        subprocess.run([program, *flags.split()], cwd=tmp_path, check=True, capture_output=True).stdout
    )
    assert result.summary["findings"] == summary["findings"]
    assert np.linalg.norm(result.image - np.load(tmp_path / "out.npy")) < 1e-5 * np.linalg.norm(result.image)


def test_a_keyword_is_kept_even_at_its_default(raw):
    summary = phidecon.restore(raw, PSF, 0.01, prior="tv", outliers=0, fill=None, add_back=0, iterations=1).summary
    assert [summary[key] for key in ("prior", "outliers", "fill", "add_back")] == ["tv", 0, None, 0]


def test_bad_arguments_are_named(raw):
    with pytest.raises(ValueError, match="a PSF needs 3 point sources"):
        phidecon.restore(raw[:40])
    with pytest.raises(TypeError, match="ofset"):
        phidecon.restore(raw, PSF, ofset=3)


def test_an_optics_spec_gives_z_weight(raw):
    spec = "widefield:na=1.2,wavelength=500,index=1.33,dxy=100,dz=400"
    assert (
        phidecon.restore(raw[6:].reshape(-1, 10, 12)[:4], spec, 0.01, prior="tv", iterations=1).summary["z_weight"]
        == 0.25
    )


def test_dask_works_out_the_same_and_its_chunks_match_the_whole(raw):
    settings = {"lam": 0.02, "prior": "smooth", "iterations": 200}
    whole = phidecon.restore(raw, PSF, **settings)
    chunked = da.from_array(raw, (50, 60))
    keywords, findings = phidecon.dask.survey(chunked, PSF, **settings)
    assert findings == whole.summary["findings"]
    assert_array_equal(phidecon.deblur(raw, **keywords).image, whole.image)
    restored = phidecon.dask.restore(chunked, PSF, **settings).compute(scheduler="threads")
    assert np.linalg.norm((restored - whole.image)[5:]) < 0.001 * np.linalg.norm(whole.image)


def test_a_psf_is_measured_from_stars_and_restore_needs_none():
    random = np.random.default_rng(1)
    light = np.zeros((100, 120))
    light[12::25, 10::24] = random.uniform(2e4, 2e5, (4, 5))
    counts = random.poisson(ndimage.gaussian_filter(light, (1.2, 1.6)) + 50)
    measured = phidecon.psf.from_image(counts)
    assert measured.widths == pytest.approx(2.355 * np.array([1.2, 1.6]), rel=0.01)
    assert sorted(
        tuple(np.round(source.position)) for source in measured.sources if source.verdict == "used"
    ) == sorted(map(tuple, np.argwhere(light)))
    settings = {"lam": 0.01, "prior": "tv", "iterations": 5}
    result = phidecon.restore(counts, **settings)
    assert measured.description in result.summary["findings"][0]
    assert_array_equal(result.image, phidecon.restore(counts, measured, **settings).image)
    assert_array_equal(
        phidecon.dask.restore(da.from_array(counts, -1), **settings).compute(scheduler="sync"), result.image
    )


def test_the_microscopes_are_their_specs():
    optics = {"na": 1.2, "index": 1.33, "dxy": 80, "dz": 300, "size": 9, "planes": 3}
    text = ",".join(f"{name}={value}" for name, value in optics.items())
    for psf, spec in [
        (phidecon.psf.widefield(wavelength=500, vectorial=True, **optics), "widefield:wavelength=500,vectorial=1"),
        (phidecon.psf.confocal(wavelength=500, excitation=480, **optics), "confocal:wavelength=500,excitation=480"),
        (
            phidecon.psf.spinning_disk(wavelength=500, excitation=480, spacing=3000, cone=0.8, taper=0.5, **optics),
            "spinningdisk:wavelength=500,excitation=480,spacing=3000,cone=0.8,taper=0.5",
        ),
        (phidecon.psf.two_photon(excitation=900, **optics), "twophoton:excitation=900"),
        (
            phidecon.psf.light_sheet(wavelength=500, thickness=1500, **optics),
            "lightsheet:wavelength=500,thickness=1500",
        ),
    ]:
        assert_array_equal(psf, phidecon.psf.from_spec(f"{spec},{text}"))


def test_estimated_maps_come_back_as_keywords_and_dask_uses_them():
    random = np.random.default_rng(2)
    field = ndimage.gaussian_filter(random.normal(size=(192, 96)), 6, mode="wrap")
    offsets = random.normal(0, 4, 96)
    frame = random.poisson(ndimage.gaussian_filter(100 * np.clip(field / field.std(), 0, 1) + 5, 1.5)) + 100 + offsets
    settings = {"lam": 0.05, "prior": "smooth", "iterations": 150}
    whole = phidecon.restore(frame, PSF, **settings)
    assert np.corrcoef(whole.maps["dark"].ravel(), offsets)[0, 1] > 0.75
    chunked = da.from_array(frame, (96, 48))
    keywords, _ = phidecon.dask.survey(chunked, PSF, **settings)
    assert_array_equal(phidecon.deblur(frame, **keywords | whole.maps).image, whole.image)
    restored = phidecon.dask.restore(chunked, PSF, **settings).compute(scheduler="threads")
    assert np.linalg.norm(restored - whole.image) < 0.001 * np.linalg.norm(whole.image)


def test_a_flat_is_taken_whole_or_in_chunks():
    flat = np.random.default_rng(3).uniform(2e4, 3e4, (100, 120)) * np.linspace(0.7, 1.3, 120)
    frame = np.random.default_rng(4).poisson(400 * flat / flat.mean())
    settings = {"flat": flat, "lam": 0.05, "iterations": 200}
    whole = phidecon.deblur(frame, PSF, **settings).image
    chunked = phidecon.dask.deblur(da.from_array(frame, (50, 60)), PSF, **settings)
    assert np.linalg.norm(chunked.compute(scheduler="threads") - whole) < 0.002 * np.linalg.norm(whole)
    assert np.std(whole - 400) < 4


def test_stars_come_back_as_a_catalogue_with_their_psf():
    light = np.zeros((100, 120))
    light[12::25, 10::24] = np.random.default_rng(1).uniform(2e4, 2e5, (4, 5))
    result = phidecon.restore(np.random.default_rng(2).poisson(ndimage.gaussian_filter(light, 1.4) + 50))
    rows, columns = (result.catalogue[axis].round().astype(int) for axis in "yx")
    assert sorted(zip(rows, columns, strict=True)) == sorted(map(tuple, np.argwhere(light)))
    assert result.catalogue["flux"] == pytest.approx(light[rows, columns], rel=0.03)
    assert result.psf.max() == pytest.approx(1 / (2 * np.pi * 1.4**2), rel=0.03)


def test_the_residual_is_noise_only_where_the_psf_is_right(specimen):
    counts = specimen(2, 96, 96)
    residual = phidecon.restore(counts, ["gaussian:1.5", "gaussian:7"], axes="CYX", residual=True).residual
    residual = residual[:, 6:-6, 6:-6]  # the light from outside the frame is not kept
    likeness = [np.corrcoef(plane[1:].ravel(), plane[:-1].ravel())[0, 1] for plane in residual]
    assert residual[0].std() == pytest.approx(0.9, abs=0.1)
    assert -0.2 < likeness[0] < 0.05
    assert likeness[1] > 0.85
