"""The priors from NumPy and Dask."""

import dask.array as da
import numpy as np
import phidecon
import phidecon.dask
import pytest
from scipy import ndimage

PSF = "gaussian:1.2"


@pytest.fixture
def stars():
    random = np.random.default_rng(0)
    light = np.zeros((120, 110))
    light[5::13, 7::12] = random.uniform(2e3, 5e4, light[5::13, 7::12].shape)
    return random.poisson(ndimage.gaussian_filter(light, 1.2, mode="constant") + 50), light


def test_the_points_come_back_as_a_layer(stars):
    counts, light = stars
    result = phidecon.deblur(counts, PSF, prior="auto")
    assert result.summary["prior"] == "points"
    assert result.points.sum() == pytest.approx(light.sum(), rel=0.01)
    assert np.abs(result.image - result.points - 50).mean() < 2
    assert phidecon.deblur(counts, PSF, 0.01, prior="smooth", iterations=2).points is None


@pytest.mark.parametrize(("prior", "layer"), [("smooth", "image"), ("auto", "image"), ("points", "points")])
def test_chunks_share_their_choices_and_match_the_whole(stars, prior, layer):
    whole = phidecon.deblur(stars[0], PSF, prior=prior, tolerance=1e-4)
    chunked = da.from_array(stars[0], (60, 55))
    chosen = phidecon.dask.choose_options(chunked, PSF, prior=prior)
    assert [chosen["lam"], chosen["light_level"]] == [whole.summary["lambda"], whole.summary["light_level"]]
    result = phidecon.dask.deblur(chunked, PSF, **chosen, layer=layer, tolerance=1e-4).compute()
    assert np.linalg.norm(result - getattr(whole, layer)) < 0.003 * np.linalg.norm(whole.image)


def test_an_unknown_prior_or_layer_is_refused(stars):
    with pytest.raises(ValueError, match="tv, smooth, points"):
        phidecon.deblur(stars[0], PSF, prior="sharp")
    with pytest.raises(ValueError, match="layer is 'stars'"):
        phidecon.dask.deblur(stars[0], PSF, layer="stars")
