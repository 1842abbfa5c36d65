"""Checks, times or profiles phidecon on this machine's GPU."""

import argparse
import importlib.util
import json
import os
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

from gpu import check, measure, profiling
from gpu.steps import Bundle, run_steps

ROOT = Path(__file__).resolve().parents[2]
PARTS = {"check": check.STEPS, "measure": measure.STEPS, "profile": profiling.STEPS}


def parse_arguments() -> argparse.Namespace:
    steps = "; ".join(f"{part}: {', '.join(step.name for step in steps)}" for part, steps in PARTS.items())
    parser = argparse.ArgumentParser("run", description=__doc__, epilog=f"The steps are {steps}.")
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("folder", type=Path, help="for PART.log, PART.json and PART.md")
    parser.add_argument("--virtual", action="store_true", help="rehearse on the virtual GPU, with tiny images")
    parser.add_argument("--only", nargs="+", metavar="STEP", help="run only these steps")
    parser.add_argument("--minutes", type=float, default=9, help="for all the steps together (9)")
    parser.add_argument(
        "--job",
        action="append",
        default=[],
        type=shlex.split,
        metavar="'FILE FLAGS...'",
        help="also restore a file of your own, with these arguments of `phidecon restore`",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.only or ()) - {step.name for step in PARTS[arguments.part]}:
        parser.error(f"{arguments.part} has no step {', '.join(sorted(unknown))}; --help lists them")
    return arguments


def find_cuda(is_virtual: bool) -> None:
    """The binaries look in /usr/local/cuda by themselves, after any folder that is added here."""
    folders = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    if is_virtual:
        folders.insert(0, str(ROOT / "virtual_gpu"))
    elif wheels := importlib.util.find_spec("nvidia"):
        folders += [f"{folder}/cu13/lib" for folder in wheels.submodule_search_locations or ()]
    elif "CUDA_HOME" in os.environ:
        folders.append(f"{os.environ['CUDA_HOME']}/lib64")
    os.environ["LD_LIBRARY_PATH"] = ":".join(filter(None, folders))


def describe_machine(bundle: Bundle) -> dict[str, Any]:
    """Exits unless the GPU is of the kind that was asked for."""
    machine: dict[str, Any] = json.loads(bundle.program("info", "--json"))
    if not machine["gpus"]:
        sys.exit(f"There is no GPU to use: {machine['no_gpu_because']}")
    if "virtual GPU" in machine["gpus"][0]["name"] and not bundle.is_virtual:
        sys.exit("There is no real GPU: the virtual one was loaded. Give --virtual to rehearse on it.")
    return machine


def main() -> None:
    arguments = parse_arguments()
    find_cuda(arguments.virtual)
    steps = [step for step in PARTS[arguments.part] if not arguments.only or step.name in arguments.only]
    with tempfile.TemporaryDirectory() as scratch:
        bundle = Bundle(ROOT, Path(scratch), arguments.folder.resolve(), arguments.virtual, arguments.job)
        machine = describe_machine(bundle)
        bundle.output.mkdir(parents=True, exist_ok=True)
        has_passed = run_steps(bundle, arguments.part, steps, 60 * arguments.minutes, machine)
    sys.exit(0 if has_passed else 1)


if __name__ == "__main__":
    main()
