"""The built library as others link it, the examples, the docs' commands, and what the compilers made."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest


def run(*command, **keywords):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, check=False, **keywords)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def cached(phidecon, name):
    return re.search(rf"^{name}:\w+=(.*)$", (phidecon.build / "CMakeCache.txt").read_text(), re.M).group(1)


@pytest.fixture
def nvcc(phidecon):
    if not phidecon.info()["cuda"]:
        pytest.skip("built without CUDA")
    return Path(shutil.which("nvcc") or cached(phidecon, "PHIDECON_NVCC"))


def build_example(phidecon, name, *options):
    """Against a package that was moved after it was installed."""
    run("cmake", "--install", phidecon.build, "--prefix", "installed")
    prefix = Path("installed").rename("moved").resolve()
    assert run(prefix / "bin/phidecon", "--version").startswith("phidecon ")
    run("cmake", "-S", phidecon.root / "examples" / name, "-B", "example", f"-DCMAKE_PREFIX_PATH={prefix}", *options)
    run("cmake", "--build", "example")


def test_the_python_example(phidecon):
    pytest.importorskip("phidecon")
    printed = run(sys.executable, phidecon.root / "examples/python/emission_tomography.py")
    assert int(re.fullmatch(r"converged .* error of (\d+)%\n", printed).group(1)) <= 20


def test_the_cpp_examples(phidecon):
    build_example(phidecon, "cpp")
    assert run("example/restore_frames").count("converged") == 3
    assert run("example/fused_lasso").startswith("converged")


def test_the_cuda_examples(phidecon, nvcc):
    build_example(phidecon, "cuda", f"-DCMAKE_CUDA_COMPILER={nvcc}")
    environment = {**phidecon.environment, "PHIDECON_BUILD": str(phidecon.build)}
    assert "the centre went from" in run(phidecon.root / "tests/on-gpu.sh", "example/on_stream", env=environment)
    assert run(phidecon.root / "tests/on-gpu.sh", "example/own_kernels", env=environment).startswith("converged")


def test_only_the_public_api_is_exported(phidecon):
    headers = "".join(path.read_text() for path in (phidecon.root / "include/phidecon").iterdir())
    public = set(
        re.findall(r"(?:class|struct) PHIDECON_API (\w+)", headers)
        + re.findall(r"^PHIDECON_API \S+ (\w+)\(", headers, re.M)
    )
    symbols = run("nm", "--dynamic", "--defined-only", "--demangle", phidecon.build / "libphidecon.so").splitlines()
    exported = {re.search(r"phidecon::(\w+)", symbol).group(1) for symbol in symbols}
    assert exported == public


def test_no_binary_looks_for_libraries_in_the_current_folder(phidecon):
    for path in [phidecon.build / "phidecon", *phidecon.build.glob("lib*.so"), *phidecon.build.glob("python/*/*.so")]:
        for folders in re.findall(r"R(?:UN)?PATH.*\[(.*)\]", run("readelf", "-d", path)):
            assert all(folder.startswith(("/", "$ORIGIN")) for folder in folders.split(":")), path


def test_an_old_nvcc_is_passed_over_unless_cuda_is_required(phidecon):
    nvcc = Path("nvcc").resolve()
    nvcc.write_text("#!/bin/sh\necho 'Cuda compilation tools, release 11.8, V11.8.89'\n")
    nvcc.chmod(0o755)
    configure = ("cmake", "-S", phidecon.root, "-B", "old", f"-DPHIDECON_NVCC={nvcc}", "-DPHIDECON_PROGRAM=OFF")
    assert "CUDA back end OFF" in run(*configure)
    with pytest.raises(AssertionError, match="needs nvcc 12"):
        run(*configure, "-DPHIDECON_CUDA=ON")


def test_the_library_cannot_print_or_exit(phidecon):
    imports = run("nm", "--dynamic", "--undefined-only", "--demangle", phidecon.build / "libphidecon.so")
    assert not re.search(r" (std::c(out|err|log)|_?exit|f?printf|f?puts)@", imports)


def test_code_for_newer_processors_is_shared_with_no_other_file(phidecon):
    objects = list(phidecon.build.glob("kernels/**/*_kernels.cpp.o"))
    assert objects
    for path in objects:
        symbols = run("nm", "--defined-only", "--extern-only", "--demangle", path).splitlines()
        functions = [line for line in symbols if line.split()[1] in "TW"]
        assert [
            line for line in functions if not re.search("phidecon::(avx2|avx512|neon|portable)::|hwy::N_", line)
        ] == []


def cuda_module(phidecon):
    return phidecon.build / f"libphidecon_cuda-{phidecon.info()['version']}.so"


def ptx_modules(phidecon):
    return re.findall(rb"\.version \d[^\0]*", cuda_module(phidecon).read_bytes())


def test_every_kernel_has_machine_code_for_each_current_family_of_cards(phidecon, nvcc):
    """ptxas records its command line in each image that it makes."""
    families = Counter(re.findall(rb"-arch sm_(\d+) -m 64", cuda_module(phidecon).read_bytes()))
    assert families == dict.fromkeys([b"75", b"80", b"90", b"100", b"120"], len(ptx_modules(phidecon)))


def test_only_the_cuda_back_end_needs_cudas_libraries(phidecon, nvcc):
    for path in [
        phidecon.build / "phidecon",
        phidecon.build / "libphidecon.so",
        *phidecon.build.glob("python/*/_*.so"),
    ]:
        assert not re.search("NEEDED.*libcu(da|fft)", run("readelf", "-d", path)), path


def test_without_cudas_libraries_it_runs_on_the_cpu_and_says_what_a_gpu_needs(phidecon, nvcc):
    library = cuda_module(phidecon)
    Path(library.name).write_bytes(library.read_bytes().replace(b"libcufft.so", b"libnofft.so"))
    shutil.copy(phidecon.build / "phidecon", ".")
    flags = ("restore", phidecon.simulate("shapes,32x32"), "--psf", "disk:2", "-o", "out.npy")
    wants_gpu = {**phidecon.environment, "PHIDECON_PREFER_GPU": "1"}
    assert re.search("using the CPU.*cuFFT.*phidecon.cuda.*libnofft", run("./phidecon", *flags, env=wants_gpu))
    with pytest.raises(AssertionError, match="no GPU for device cuda: a GPU needs"):
        run("./phidecon", *flags, "--overwrite", "--device", "cuda")


def test_the_stencils_inner_loops_have_at_most_two_instructions_for_each_multiply_add(phidecon, nvcc):
    ratios = []
    kernels = b"".join(ptx_modules(phidecon)).decode().split(".entry ")
    for kernel in (each for each in kernels if "apply_with_stencil" in each.partition("(")[0]):
        for _, body in re.findall(r"\n(\$L__\w+):\n((?:[^$\n]*\n)*?[^$\n]*bra\s+\1;)", kernel):
            instructions = [line for line in body.splitlines() if line.endswith(";") and ".pragma" not in line]
            if (products := body.count("fma.rn.f32")) >= 12 and "ld.shared" in body and "ld.global" not in body:
                ratios.append(len(instructions) / products)
    assert len(ratios) >= 5 * 15
    assert max(ratios) <= 2


def test_no_kernel_spills_registers(phidecon, nvcc):
    for number, module in enumerate(ptx_modules(phidecon)):
        Path(f"{number}.ptx").write_bytes(module)

    def assemble(job):
        return run(nvcc.with_name("ptxas"), "--verbose", f"--gpu-name=sm_{job[0]}", job[1], "-o", f"{job[1]}{job[0]}.o")

    with ThreadPoolExecutor() as pool:
        report = "".join(pool.map(assemble, [(sm, path) for sm in (75, 80, 90, 120) for path in Path().glob("*.ptx")]))
    spills = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", report)
    assert len(spills) > 4 * 80
    assert set(spills) == {("0", "0", "0")}


def test_dependencies_run_one_way(phidecon):
    layers = ["include", "src/support", "src/platform", "kernels", "src/solver", "src/numeric"]
    layers += ["src/model", "src/problem"]
    layers += ["src/simulation", "src/data", "src/plan", "src/estimate", "src/run", "src/api", "src/io", "src/pipeline"]
    layers += ["src/cli"]
    assert {f"src/{path.name}" for path in (phidecon.root / "src").iterdir() if path.is_dir()} <= set(layers)
    for rank, layer in enumerate(layers):
        for path in (phidecon.root / layer).rglob("*.[ch]*"):
            for included in re.findall(r'#include "(.*)"', path.read_text()):
                assert included.startswith(tuple(layers[: rank + 1])), f"{path} includes {included}"


def blocks_in_docs(phidecon, language):
    pages = [phidecon.root / "README.md", *sorted((phidecon.root / "docs").glob("*.md"))]
    return [block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)]


def test_the_commands_in_the_docs_run(phidecon):
    phidecon.simulate("shapes,64x64", name="in.tif")
    phidecon("psf", "disk:2", "-o", "psf.tif")
    lines = [line for block in blocks_in_docs(phidecon, "sh") for line in block.replace("\\\n", "").splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if re.match(r"(build/)?phidecon (?!bench)", line)
    ]
    assert len(commands) > 5
    for arguments in commands:
        phidecon(*arguments)
        Path("out.tif").unlink(missing_ok=True)


def test_the_code_in_the_docs_runs_and_agrees_with_the_program(phidecon):
    phidecon.simulate("shapes,96x96", "gaussian:1.5", 500, "counts.npy")
    expected, _ = phidecon.restore("counts.npy", "--psf", "gaussian:1.5", device="auto")
    (snippet,) = blocks_in_docs(phidecon, "cpp")
    Path("main.cpp").write_text(
        snippet + "#include <cstdio>\nint main() { std::vector<float> in(96 * 96);"
        "std::fread(in.data(), 4, in.size(), stdin);"
        "std::fwrite(sharpen(in.data(), 96, 96).data(), 4, in.size(), stdout); }"
    )
    run(
        "c++",
        "-std=c++17",
        f"-I{phidecon.root}/include",
        "main.cpp",
        f"-L{phidecon.build}",
        "-lphidecon",
        f"-Wl,-rpath,{phidecon.build}",
    )
    output = subprocess.run(["./a.out"], input=np.load("counts.npy").tobytes(), capture_output=True, check=True).stdout
    np.testing.assert_array_equal(np.frombuffer(output, "f4").reshape(96, 96), expected)
    if cached(phidecon, "PHIDECON_PYTHON") == "ON":
        for block in blocks_in_docs(phidecon, "python"):
            Path("example.py").write_text(block)
            run(sys.executable, "example.py")
        np.testing.assert_array_equal(np.load("restored.npy"), expected)


def test_the_api_reference_is_that_of_the_headers_and_docstrings(phidecon):
    pytest.importorskip("phidecon")
    made = runpy.run_path(phidecon.root / "scripts/reference.py")["reference"]()
    assert (phidecon.root / "docs/api.md").read_text() == made


def test_the_papers_experiments_run(phidecon):
    run(
        sys.executable,
        phidecon.root / "bench/paper.py",
        "--program",
        phidecon.build / "phidecon",
        "--output",
        "paper",
        "--smoke",
    )
    assert len(list(Path("paper").glob("*.png"))) == 14
    assert "| setting3_defocus | pf-agrpda-h |" in Path("paper/results.md").read_text()
