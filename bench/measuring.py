"""How the speed benchmarks take and report a measurement."""

from collections.abc import Callable
from statistics import median

THREADS = 2
CPU = ("--device", "cpu", "--threads", THREADS)
Row = dict[str, object]


def row(measure: str, value: float, target: float | None, at_least: bool, detail: str) -> Row:
    goal = "" if target is None else f"{'at least' if at_least else 'at most'} {target:g}"
    met = "" if target is None else "yes" if (value >= target if at_least else value <= target) else "no"
    print(f"{measure}: {value:.3g} ({detail})", flush=True)
    return {"measure": measure, "value": value, "target": goal, "met": met, "from": detail}


def by_turns(*measures: Callable[[], float], count: int = 3) -> list[float]:
    """Medians of rounds in which the measures take turns, so that a busy spell falls on all of them."""
    rounds = [[measure() for measure in measures] for _ in range(count)]
    return [median(values) for values in zip(*rounds, strict=True)]


def median_pair(first: Callable[[], float], second: Callable[[], float], count: int) -> tuple[float, float]:
    """The round with the median ratio. A ratio of medians could take its two sides from different spells."""
    return sorted(((first(), second()) for _ in range(count)), key=lambda pair: pair[0] / pair[1])[count // 2]
