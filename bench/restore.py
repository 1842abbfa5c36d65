"""`restore` with only the PSF, against `deblur` with an expert's flags, on frames with the faults of real files."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from program import Array, Program, benchmark_parser, table
from quality import CPU, Row, draw
from raw_frames import MAKERS, RawFrame, Studio


def root_psnr(image: Array, frame: RawFrame) -> float:
    """Of square roots, in which photon noise is even, so that the faint parts count too."""
    errors = (np.sqrt(np.maximum(image, 0)) - np.sqrt(np.maximum(frame.truth, 0))) ** 2
    return float(10 * np.log10(frame.truth.max() / np.average(errors, weights=frame.scored)))


def judge(program: Program, output: Path, case: tuple[str, int]) -> Row:
    kind, seed = case
    with tempfile.TemporaryDirectory() as name:
        frame = MAKERS[kind](Studio(program, Path(name), np.random.default_rng([seed, list(MAKERS).index(kind)])))

        def run(*arguments: object) -> tuple[Array, dict[str, Any]]:
            files = ("-o", f"{name}/out.npy", "--overwrite", "--summary", "/dev/stdout")
            summary = json.loads(program(*arguments, *CPU, *files, "--quiet"))
            return np.load(f"{name}/out.npy"), summary

        restored, summary = run("restore", *frame.plain, "--output-fwhm", 0)  # as sharp as the truth
        images = {"expert": run("deblur", *frame.expert)[0] + frame.expert_lacks, "restore": restored - frame.zero}
    psnr = {title: round(root_psnr(image, frame), 2) for title, image in images.items()}
    panels = {f"{title}, {psnr[title]:.1f} dB": image for title, image in images.items()}
    draw(output / f"{kind}_{seed}.png", frame.truth, {"truth": frame.truth, **panels}, is_sparse=True)
    figures = {
        "over the expert": round(psnr["restore"] - psnr["expert"], 2),
        "gain / true": summary["gain"] / frame.gain,
    }
    return {"kind": kind, "seed": seed, **psnr, **figures, "prior": summary["prior"]}


def main() -> None:
    parser = benchmark_parser(__doc__, seeds=3)
    parser.add_argument("--kinds", nargs="+", choices=list(MAKERS), default=list(MAKERS))
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    cases = [(kind, arguments.first_seed + i) for kind in arguments.kinds for i in range(arguments.seeds)]
    with ThreadPoolExecutor(2) as pool:
        text = table(list(pool.map(partial(judge, Program(arguments.program), arguments.output), cases)))
    (arguments.output / "restore.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
