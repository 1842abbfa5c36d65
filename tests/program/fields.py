"""Seeded fields of stars and beads between pixels, under PSFs of several shapes."""

import numpy as np
from scipy import ndimage, optimize


def moffat(y, x, fwhm, beta=3.0):
    return (1 + (y**2 + x**2) * 4 * (2 ** (1 / beta) - 1) / fwhm**2) ** -beta


def bead(z, y, x, tilt=0.0, stretch=0.0):
    """A beam that widens away from its focus. With `stretch`, x and y focus in different planes."""
    wide, high = (1.2**2 * (1 + ((z + sign * stretch) / 2.2) ** 2) for sign in (1, -1))
    return np.exp(-((x - tilt * z) ** 2) / (2 * wide) - y**2 / (2 * high) - z**2 / 60) / np.sqrt(wide * high)


STAR_SHAPES = {
    "round": lambda y, x: moffat(y, x, 2.6, 2.5),
    "trailed": lambda y, x: sum(moffat(y - 0.5 * t, x - 0.85 * t, 2.8) for t in np.linspace(-3, 3, 9)),
    "lopsided": lambda y, x: moffat(y, x, 2.8) + 0.3 * moffat(y - 1.5, x - 2, 4.5),
    "astigmatic": lambda y, x: moffat((y + x) / 2.1, (y - x) / 1.2, 2.8),
}
BEAD_SHAPES = {
    "round": bead,
    "tilted": lambda z, y, x: bead(z, y, x, tilt=0.25),
    "astigmatic": lambda z, y, x: bead(z, y, x, stretch=1.5),
}


def on_grid(form, shape, centre):
    return form(*(axis - at for axis, at in zip(np.indices(shape), centre, strict=True)))


def field(form, seed, shape=(256, 256), count=150, brightest=3e4):
    """Counts over a sloping sky and a galaxy, with small galaxies too."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape[-2:])
    extended = 100 + 0.2 * x + 600 * np.exp(-np.hypot(y - 0.4 * shape[-2], (x - 0.55 * shape[-1]) / 1.6) / 18)
    for row, column, size in random.uniform((0, 0, 2), (*shape[-2:], 5), (count // 12, 3)):
        extended += 1500 * np.exp(-np.hypot(y - row, x - column) / size)
    extended = np.broadcast_to(extended / (1 if len(shape) == 2 else 10), shape)
    reach = 16
    taps = on_grid(form, (2 * reach + 1,) * len(shape), (reach,) * len(shape))
    light = np.pad(ndimage.gaussian_filter(extended, 1.5), reach)
    places = random.uniform(0, np.array(shape) - 1, (count, len(shape)))
    if len(shape) == 3:
        places[:, 0] = random.uniform(0.3, 0.7, count) * shape[0]
    for place, height in zip(
        places, brightest * 10 ** random.uniform(-2.3 if len(shape) == 2 else -0.7, 0, count), strict=True
    ):
        window = tuple(slice(int(at), int(at) + 2 * reach + 1) for at in place)
        light[window] += height * on_grid(form, taps.shape, reach + place % 1) / taps.max()
    return random.poisson(light[(slice(reach, -reach),) * len(shape)]).astype("f4")


def psf_error(estimate, form):
    """In relative L2 norm, with both of sum 1, at the shift that suits best."""
    estimate = np.pad(estimate, [(max(33 - side, 0) // 2,) * 2 for side in estimate.shape])

    def error(shift):
        exact = on_grid(form, estimate.shape, np.array(estimate.shape) // 2 + shift)
        exact /= exact.sum()
        return (estimate - exact).ravel() / np.linalg.norm(exact)

    return np.linalg.norm(optimize.least_squares(error, np.full(estimate.ndim, 0.01)).fun)
