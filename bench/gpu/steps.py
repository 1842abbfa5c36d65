"""Runs each step in a process of its own, under a time limit, so that a crash or a hang loses only that step."""

import contextlib
import importlib.util
import json
import math
import multiprocessing
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from program import Program, table
from scipy import fft

# A line of a step's table. The step fails if "passed" is False in one of them.
Row = dict[str, Any]
Size = TypeVar("Size")


@dataclass(frozen=True)
class Bundle:
    root: Path
    scratch: Path
    output: Path
    is_virtual: bool
    own_jobs: list[list[str]]

    @property
    def program(self) -> Program:
        return Program(self.root / "bin/phidecon")

    def size(self, real: Size, virtual: Size) -> Size:
        """The virtual GPU interprets each instruction, so it gets far less to do."""
        return virtual if self.is_virtual else real

    def timed(self, value: float | None) -> float | None:
        """A figure that rests on a GPU's time. The virtual one has none."""
        return None if self.is_virtual else value


@dataclass(frozen=True)
class Step:
    name: str
    work: Callable[[Bundle], Iterable[Row]]
    seconds: float
    module: str = ""  # that it needs, beside those of every step
    tool: str = ""  # likewise, from the CUDA toolkit
    stands_in: bool = False  # on the virtual GPU, NumPy takes the module's place

    def obstacle(self, bundle: Bundle) -> str:
        if bundle.is_virtual:
            return "it needs a real GPU" if (self.module or self.tool) and not self.stands_in else ""
        if self.module and not importlib.util.find_spec(self.module):
            return f"there is no {self.module}"
        return f"there is no {self.tool}" if self.tool and not find_tool(self.tool) else ""


def find_tool(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path=f"{os.environ.get('CUDA_HOME', '/usr/local/cuda')}/bin")


def _work_in_child(bundle: Bundle, step: Step, log: Path, rows: Path) -> None:
    os.setsid()  # so that all that it starts can be ended with it
    with log.open("a") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    with rows.open("a") as file, fft.set_workers(-1):
        for row in step.work(bundle):
            finite = {key: "not reached" if value == math.inf else value for key, value in row.items()}
            print(json.dumps(finite), file=file, flush=True)


def _run(bundle: Bundle, step: Step, log: Path, limit: float) -> tuple[str, list[Row]]:
    """Its status, and the rows that it gave before it ended."""
    if obstacle := step.obstacle(bundle):
        return f"skipped: {obstacle}", []
    if limit <= 0:
        return "failed: no time was left", []
    rows_file = bundle.scratch / f"{step.name}.rows"
    rows_file.touch()
    child = multiprocessing.get_context("fork").Process(target=_work_in_child, args=(bundle, step, log, rows_file))
    child.start()
    try:
        child.join(limit)
        status = child.exitcode
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid or 0, signal.SIGKILL)
    rows = [json.loads(line) for line in rows_file.read_text().splitlines()]
    if status is None:
        return f"failed: stopped after {limit:.0f} s", rows
    return "passed" if status == 0 and rows and all(row.get("passed", True) for row in rows) else "failed", rows


def run_steps(bundle: Bundle, part: str, steps: list[Step], seconds: float, machine: dict[str, Any]) -> bool:
    """False if one failed. The files are complete after each step."""
    log, figures, page = (bundle.output / f"{part}.{suffix}" for suffix in ("log", "json", "md"))
    title = f"# phidecon {machine['version']}: {part} on {machine['gpus'][0]['name']}, {machine['threads']} threads\n"
    log.write_text(title)
    page.write_text(title)
    print(title)
    outcomes: dict[str, Row] = {}
    deadline = time.monotonic() + seconds
    for step in steps:
        with log.open("a") as file:
            print(f"\n=== {step.name}", file=file)
        start = time.monotonic()
        status, rows = _run(bundle, step, log, min(step.seconds, deadline - start))
        outcomes[step.name] = {"status": status, "seconds": time.monotonic() - start, "rows": rows}
        figures.write_text(json.dumps({"machine": machine, "virtual": bundle.is_virtual, "steps": outcomes}, indent=1))
        section = f"\n## {step.name}: {status} ({time.monotonic() - start:.0f} s)\n\n{table(rows) if rows else ''}"
        with page.open("a") as file:
            file.write(section)
        print(section, end="")
        if status.startswith("failed"):
            print(*log.read_text(errors="replace").rpartition("\n=== ")[2].splitlines()[-12:], sep="\n")
    print()
    for kind in ("passed", "skipped", "failed"):
        if names := [name for name, outcome in outcomes.items() if outcome["status"].startswith(kind)]:
            print(f"{kind}: {', '.join(names)}")
    return not any(outcome["status"].startswith("failed") for outcome in outcomes.values())
