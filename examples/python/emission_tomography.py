"""Emission tomography from Poisson counts y:  minimise KL(Ax + b, y) + lam |gradient x|_1  over x >= 0."""

import numpy as np
import phidecon
from scipy import sparse

SIDE, ANGLES, BACKGROUND, LAM = 32, 24, 1.0, 0.5

rows, columns = (axis.ravel() - (SIDE - 1) / 2 for axis in np.indices((SIDE, SIDE)))
truth = 2.0 * (np.hypot(rows, columns) < 13) + 6.0 * (np.hypot(rows - 4, columns + 3) < 4)

# At each angle, a pixel's photons fall in the nearest of 2 SIDE bins.
angles = np.linspace(0, np.pi, ANGLES, endpoint=False)[:, None]
bins = np.round(rows * np.cos(angles) + columns * np.sin(angles)) + SIDE + 2 * SIDE * np.arange(ANGLES)[:, None]
pixels = np.tile(np.arange(SIDE**2), ANGLES)
a = sparse.csr_array((np.ones(pixels.size), (bins.ravel().astype(int), pixels)))
counts = np.random.default_rng(0).poisson(a @ truth + BACKGROUND)

step = sparse.eye(SIDE - 1, SIDE, 1) - sparse.eye(SIDE - 1, SIDE)
result = phidecon.minimise(
    np.ones(SIDE**2),
    prox_f=lambda v, t: np.maximum(v, 0),
    prox_g=lambda v, t: v - np.clip(v, -LAM * t, LAM * t),
    K=sparse.vstack([sparse.kron(step, sparse.eye(SIDE)), sparse.kron(sparse.eye(SIDE), step)]).tocsr(),
    grad_h=lambda x: a.T @ (1 - counts / (a @ x + BACKGROUND)),  # it has no Lipschitz constant that is of use
    tolerance=1e-4,
)
error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
print(f"{result.summary['status']} after {result.summary['iterations']} iterations, with an error of {error:.0%}")
