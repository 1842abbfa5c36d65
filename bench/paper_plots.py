"""The figures of paper.py."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from program import Array, Problem, Run


def _grid(rows: int, columns: int, title: str, size: float = 4.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(size * columns, 0.85 * size * rows + 0.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def convergence(path: Path, title: str, runs: Mapping[str, Run], minimum: float) -> None:
    figure, axes = _grid(2, 4, title)
    for name, run in runs.items():
        trace = run.trace
        curves = [
            ("gap (F - F*) / F*", "convolutions", run.gaps(minimum)),
            ("objective residual |Phi - F*|", "iteration", abs(trace["split_objective"] - minimum)),
            ("feasibility |Kx - w|", "iteration", trace["feasibility"]),
            ("PSNR, dB", "iteration", trace["psnr"]),
            ("gap (F - F*) / F*", "iteration", run.gaps(minimum)),
            ("ergodic objective residual", "iteration", abs(trace["ergodic_objective"] - minimum)),
            ("ergodic feasibility", "iteration", trace["ergodic_feasibility"]),
            ("primal step tau", "iteration", trace["tau"]),
        ]
        for plot, (label, across, values) in zip(axes, curves, strict=True):
            plot.plot(trace[across], np.where(values > 0, values, np.nan), label=name, linewidth=1)
            plot.set(title=label, xlabel=across, yscale="linear" if "PSNR" in label else "log")
            plot.set(xscale="log" if "ergodic" in label else "linear")
    axes[0].legend(fontsize=8)
    figure.savefig(path, dpi=80)


def pictures(path: Path, title: str, problem: Problem, runs: Mapping[str, Run]) -> None:
    panels = {"truth": problem.truth, "observed": problem.counts}
    panels |= {f"{name}, {run.summary['psnr']:.2f} dB": run.image for name, run in runs.items()}
    figure, axes = _grid(2, (len(panels) + 1) // 2, title, 3.2)
    for plot in axes:
        plot.set_axis_off()
    for plot, (label, image) in zip(axes, panels.items(), strict=False):
        plot.imshow(image, cmap="gray", vmin=0, vmax=1)
        plot.set_title(label, fontsize=10)
    figure.savefig(path, dpi=100)


def caps(path: Path, columns: Mapping[str, Array]) -> None:
    figure, axes = _grid(1, 3, "The cap on the step, on the paper's toy problem")
    for plot, name in zip(axes, ("feasibility", "objective_residual", "tau"), strict=True):
        for cap in np.unique(columns["tau_max"]):
            rows = columns["tau_max"] == cap
            label = f"aegrpda, cap {cap:g}" if np.isfinite(cap) else "pf-grpda"
            plot.semilogy(columns["iteration"][rows], np.maximum(columns[name][rows], 1e-17), label=label, linewidth=1)
        plot.set(title=name.replace("_", " "), xlabel="iteration")
    axes[0].legend(fontsize=8)
    figure.savefig(path, dpi=80)


def acceleration(path: Path, gaps_by_mu: Mapping[float, Mapping[str, Array]]) -> None:
    figure, axes = _grid(1, len(gaps_by_mu), "The gap with and without acceleration", 3.4)
    for plot, (mu, gaps) in zip(axes, gaps_by_mu.items(), strict=True):
        for label, values in gaps.items():
            plot.semilogy(np.maximum(values, 1e-8), label=label, linewidth=1)
        plot.set(title=f"mu = {mu:g}", xlabel="iteration")
    axes[0].legend(fontsize=7)
    figure.savefig(path, dpi=80)
