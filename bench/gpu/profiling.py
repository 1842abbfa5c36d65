"""Nsight Compute's counters for each kernel of one iteration."""

import csv
import re
import subprocess
from collections.abc import Iterator
from functools import partial

from gpu.steps import Bundle, Row, Step, find_tool

# Each column's metric, and the factor from its base unit.
METRICS = {
    "microseconds": ("gpu__time_duration.sum", 1e-3),
    "MB read": ("dram__bytes_read.sum", 1e-6),
    "MB written": ("dram__bytes_write.sum", 1e-6),
    "memory, % of peak": ("gpu__dram_throughput.avg.pct_of_peak_sustained_elapsed", 1),
    "compute, % of peak": ("sm__throughput.avg.pct_of_peak_sustained_elapsed", 1),
    "occupancy, %": ("sm__warps_active.avg.pct_of_peak_sustained_active", 1),
    "registers": ("launch__registers_per_thread", 1),
}
SUMMED = ("microseconds", "MB read", "MB written")
LAST_KERNEL = "RelaxedPenaltyStep"


def one_iteration(report: str) -> list[Row]:
    """From ncu's raw page, whose first row has the units. An iteration's range also holds any set-up before it."""
    launches = list(csv.DictReader(line for line in report.splitlines() if line.startswith('"')))[1:]
    ends = [number + 1 for number, launch in enumerate(launches) if LAST_KERNEL in launch["Kernel Name"]]
    if not ends:
        raise RuntimeError("ncu saw no whole iteration")
    rows: list[Row] = []
    for launch in min((launches[begin:end] for begin, end in zip([0, *ends], ends, strict=False)), key=len):
        row: Row = {"kernel": re.sub(r"^void |phidecon::|<unnamed>::", "", launch["Kernel Name"])[:70]}
        for column, (metric, factor) in METRICS.items():
            text = launch.get(metric, "").replace(",", "")
            row[column] = factor * float(text) if re.fullmatch(r"[\d.e+-]+", text) else None
        rows.append(row)
    total = {column: sum(row[column] or 0 for row in rows) for column in SUMMED}
    return [*rows, dict.fromkeys(rows[0], "") | {"kernel": "all", **total}]


def profile(problem: str, path: str, convolution: str, bundle: Bundle) -> Iterator[Row]:
    """The card's clocks are left alone. The log gets every metric, with the reasons why warps stall."""
    ncu = [find_tool("ncu"), "--clock-control", "none", "--nvtx", "--nvtx-include", "iteration/", "--launch-count", 45]
    ncu += ["--section", "WarpStateStats", "--metrics", ",".join(metric for metric, _ in METRICS.values())]
    ncu += ["--csv", "--page", "raw", "--print-units", "base"]
    bench = ["bench", "--problem", problem, "--path", path, "--convolution", convolution, "--iterations", 3]
    command = [*ncu, bundle.program.path, *bench, "--precision", "float", "--device", "cuda"]
    result = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, errors="replace", check=False)
    print(result.stdout)
    result.check_returncode()
    yield from one_iteration(result.stdout)


STEPS = [
    Step("stencil_2d", partial(profile, "4096x4096:5x5", "smooth", "direct"), 150, tool="ncu"),
    Step("fft_2d", partial(profile, "4096x4096:25x25", "smooth", "slices"), 150, tool="ncu"),
    Step("widefield_3d", partial(profile, "40x512x512:79x127x127", "haze", "slices"), 200, tool="ncu"),
]
