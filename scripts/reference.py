#!/usr/bin/env python3
"""Makes docs/api.md from the public headers and the docstrings. The built package must be importable."""

import dataclasses
import inspect
import re
from pathlib import Path
from types import ModuleType

import phidecon
import phidecon.dask

ROOT = Path(__file__).resolve().parents[1]
HEADERS = ("restore", "solver", "options", "summary", "image", "psf", "measured_psf", "tiling", "minimise", "error")


def declaration(name: str, item: type) -> str:
    if dataclasses.is_dataclass(item):
        return f"class {name}: " + ", ".join(field.name for field in dataclasses.fields(item))
    signature = inspect.signature(item)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def python_section(module: ModuleType) -> str:
    text = f"## `{module.__name__}`\n\n{inspect.getdoc(module)}\n"
    for name in module.__all__:
        if callable(item := getattr(module, name)):
            text += f"\n### `{name}`\n\n`{declaration(name, item)}`\n\n{inspect.getdoc(item)}\n"
    return text


def header_section(name: str) -> str:
    """Its declarations with their comments, less the preprocessor's lines and what is private."""
    source = (ROOT / "include/phidecon" / f"{name}.hpp").read_text()
    opening, _, source = source.partition("#pragma once\n")
    source = re.sub(r"\n private:\n.*?\n};", "};", source, flags=re.S)
    source = re.sub(r"^(#|namespace phidecon|}  // namespace phidecon).*\n|PHIDECON_API ", "", source, flags=re.M)
    source = re.sub(r"\n{3,}", "\n\n", source).strip()
    return f"## `<phidecon/{name}.hpp>`\n\n{opening.replace('// ', '')}\n```c++\n{source}\n```\n".replace(
        "\n\n\n", "\n\n"
    )


def reference() -> str:
    opening = (
        "# API reference\n\n`scripts/reference.py` makes this page from the docstrings and the headers. "
        "[The libraries](libraries.md) shows how\nthey are used. The C++ names are in the namespace `phidecon`.\n"
    )
    modules = (phidecon, phidecon.psf, phidecon.dask)
    return "\n".join([opening, *map(python_section, modules), *map(header_section, HEADERS)])


if __name__ == "__main__":
    (ROOT / "docs/api.md").write_text(reference())
