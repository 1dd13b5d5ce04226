"""Where a generation's time goes: python -m bench.kernels [--each] [ALGORITHM ...].

The work is ZDT1 with 100 designs and 25,000 evaluations. Native functions keep their names. XLA's
fused loops are summed, unless --each lists them too. The profiler overstates very short kernels.
"""

import collections
import re
import sys
import tempfile
from pathlib import Path

import jax
from scipy.stats import trim_mean

import jmo
from bench.tables import for_cheap_problems, print_header, print_row, print_versions

# These hold other kernels, whose time would count twice. jmo names a run's steps jmo_ask and so on.
_CONTAINER = re.compile(r"while|call|cond|end:|ThunkExecutor|(jit_+)?jmo_")


def kind_of(kernel: str) -> str:
    if native := re.fullmatch(r"jit_+(\w+?)_?(\.\d+)?", kernel):
        return native[1]
    return next(
        (kind for kind in ("sort", "dot", "copy") if kernel.startswith(kind)), "fused loops"
    )


def nanoseconds(name: str) -> collections.Counter[str]:
    """Each kernel's total time, from a trimmed mean since other processes cause outliers."""
    problem, calls = jmo.problems.get("zdt1"), collections.defaultdict(list)
    jmo.minimize(problem, name)
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder):
            jmo.minimize(problem, name)
        profile = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    for event in (e for plane in profile.planes for line in plane.lines for e in line.events):
        if "hlo_op" in dict(event.stats) and not _CONTAINER.match(event.name):
            calls[event.name].append(event.duration_ns)
    return collections.Counter({k: len(t) * trim_mean(t, 0.05) for k, t in calls.items()})


def main(*arguments: str) -> None:
    print_versions("jax")
    print_header(["Algorithm", "Largest shares of its time"])
    for name in [a for a in arguments if a != "--each"] or for_cheap_problems():
        kinds = collections.Counter[str]()
        for kernel, spent in nanoseconds(name).items():
            kinds[kernel if "--each" in arguments else kind_of(kernel)] += spent
        largest = kinds.most_common(8 if "--each" in arguments else 3)
        print_row([name, ", ".join(f"{k} {spent / kinds.total():.0%}" for k, spent in largest)])


if __name__ == "__main__":
    main(*sys.argv[1:])
