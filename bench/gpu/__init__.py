"""What dist/gpu/run does: it checks, times and profiles phidecon on a GPU. docs/gpu.md describes it."""
