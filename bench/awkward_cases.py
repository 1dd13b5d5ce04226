"""Twelve base problems, crossed with the ways in which real values are awkward.

Every case on the six tuning bases may be used in tuning. The reported cases put each way on two or
three of the other six. `python -m bench.awkward` runs them.
"""

import dataclasses
import functools
from pathlib import Path

import moocore
import numpy as np
from pymoo.problems import get_problem

import jmo
from bench import design_problems
from bench.design_problems import DesignProblem

IRRELEVANT, KNOWN_ROWS = 8, 12
FRONTS = Path("results/fronts")


def from_pymoo(name: str, n_var: int, **options) -> DesignProblem:
    problem = get_problem(name, n_var=n_var, **options)

    def values(*columns):
        return problem.evaluate(np.column_stack(columns)).T

    values.__name__ = name
    return DesignProblem(values, list(problem.xl), list(problem.xu), problem.n_obj)


def bracket(width, depth, ribs, metal):
    """A ribbed cantilever of steel, aluminium or titanium: its price, its sag and its stress."""
    price, stiffness, strength = np.array([[8, 210, 250], [9, 70, 200], [40, 115, 800]])[
        metal.astype(int)
    ].T
    inertia = width * depth**3 * (1 + 0.4 * ribs) / 12
    cost = price * width * depth * (1 + 0.1 * ribs) / 100 + 3 * ribs
    return cost, 4e6 / (stiffness * inertia), 1e5 * depth / inertia / strength - 1


_DESIGNS = {d.name: d for d in (*design_problems.TUNING, *design_problems.REPORTED)}
TUNING_BASES = [
    from_pymoo("dtlz2", 4, n_obj=2),
    from_pymoo("zdt1", 4),
    from_pymoo("wfg4", 6, n_obj=2, k=4),
    *map(_DESIGNS.get, ("flywheel", "absorber", "heat_sink")),
]
REPORTED_BASES = [
    from_pymoo("dtlz5", 5, n_obj=3),
    from_pymoo("zdt2", 6),
    from_pymoo("wfg7", 6, n_obj=2, k=4),
    *map(_DESIGNS.get, ("lens", "pipeline")),
    DesignProblem(bracket, [5, 10, 0, 0], [40, 60, 5, 2], 2, 1, (2, 3)),
]
BASES = {base.name: base for base in (*TUNING_BASES, *REPORTED_BASES)}
_OPTIONS = {"bracket": {3: ["steel", "aluminium", "titanium"]}}

# The ways that change every value. `s` is each objective, scaled so that the front spans 0 to 1.
_RESCALED = {
    "zero": lambda s: s,
    "crossing": lambda s: s - 0.5,
    "offset": lambda s: s + 1e4,
    "decades": lambda s: (0.2 + abs(s)) ** 5,
    "steps": lambda s: np.round(20 * s) / 20,
}
WAYS = (
    *("plain", *_RESCALED, "clipped", "nan", "penalty_near", "penalty_1e6", "penalty_1e50"),
    *("blow_up", "failures", "outliers", "irrelevant", "corner"),
)


@dataclasses.dataclass(frozen=True)
class Case:
    base_name: str
    way: str

    @property
    def name(self) -> str:
        return f"{self.base_name} {self.way}"

    @property
    def base(self) -> DesignProblem:
        return BASES[self.base_name]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        extra = (0, IRRELEVANT * (self.way == "irrelevant"))
        return np.pad(self.base.lower, extra), np.pad(self.base.upper, extra, constant_values=1)

    @property
    def options(self) -> dict[int, list[str]]:
        return _OPTIONS.get(self.base_name, {})

    def sample(self, random: np.random.Generator, count: int, corner: bool = False) -> np.ndarray:
        (lower, upper), integer = self.bounds, list(self.base.integer)
        unit = random.uniform(0.85 * corner, 1, (count, len(lower)))
        x = lower + unit * (upper - lower)
        x[:, integer] = np.floor(lower + unit * (upper - lower + 1))[:, integer]
        return x

    def values(self, x: np.ndarray, random: np.random.Generator | None = None) -> np.ndarray:
        """Objectives and then constraints. Without `random`, nothing happens by chance."""
        base, way = self.base, self.way
        values = np.column_stack(base.values(*x.T[: len(base.lower)])).astype(float)
        if way in ("plain", "irrelevant", "corner"):
            return values
        f, (low, span, middle, worst) = values[:, : base.n_obj], _scales(self.base_name)
        unit = (x[:, :2] - base.lower[:2]) / np.subtract(base.upper, base.lower)[:2]
        is_outside = unit.sum(axis=1) > 1.18  # a third of the box
        draws = np.ones(len(x)) if random is None else random.random(len(x))
        if way in _RESCALED:
            f[:] = span * _RESCALED[way]((f - low) / span)
        elif way == "clipped":
            f[:] = np.minimum(f, np.maximum(middle, low + span / 2))
        elif way == "nan":
            f[is_outside] = np.nan
        elif way.startswith("penalty"):
            penalties = {"near": 2 * worst - low, "1e6": low + 1e6 * span, "1e50": 1e50}
            f[is_outside] = penalties[way.removeprefix("penalty_")]
        elif way == "blow_up":
            f += 1e-3 * span / (abs(unit.sum(axis=1, keepdims=True) - 1.5) + 1e-9) ** 3
        elif way == "failures":
            f[draws < 0.2] = np.nan
        elif way == "outliers":
            f += (draws[:, None] < 0.05) * (worst - low) * 100 ** (20 * draws[:, None] % 1)
        return values

    def problem(self, function=None, **more) -> jmo.Problem:
        return jmo.Problem.from_python(
            function or self.values,
            *self.bounds,
            n_objectives=self.base.n_obj,
            n_constraints=self.base.n_constraints,
            integer=[i for i in self.base.integer if i not in self.options],
            choices=self.options,
            vectorized=True,
            name=self.name,
            **more,
        )

    def known(self, seed: int) -> np.ndarray:
        """The designs that are evaluated before the run, and cost nothing."""
        count = KNOWN_ROWS * (self.way == "corner")
        return self.sample(np.random.default_rng([seed, 1]), count, corner=True)

    def share(self, values: np.ndarray) -> float:
        """Of the true hypervolume, with the true front scaled to 1 and the reference at 1.1."""
        front, n_obj = true_front(self), self.base.n_obj
        low, span, corner = front.min(axis=0), np.ptp(front, axis=0), [1.1] * n_obj
        usable = (values[:, n_obj:] <= 0).all(axis=1) & np.isfinite(values).all(axis=1)
        found = moocore.hypervolume((values[usable, :n_obj] - low) / span, corner)
        return found / moocore.hypervolume((front - low) / span, corner)


@functools.cache
def true_front(case: Case) -> np.ndarray:
    """From long runs of NSGA-II, on the values as they are without chance."""
    if case.way in ("irrelevant", "corner", "failures", "outliers"):
        case = Case(case.base_name, "plain")
    if case.way.startswith("penalty"):
        case = Case(case.base_name, "nan")
    if not (path := FRONTS / f"{case.name}.npy").exists():
        algorithm = jmo.NSGA2(population=500)
        runs = jmo.minimize_many(case.problem(), algorithm, evaluations=60_000, seeds=2)
        front = moocore.filter_dominated(np.vstack([run.f for run in runs]))
        # A design that gains next to nothing in one objective must not set another's range.
        scaled = (front - front.min(axis=0)) / np.ptp(front, axis=0)
        tilted = scaled + 1e-3 * scaled.sum(axis=1, keepdims=True)
        FRONTS.mkdir(parents=True, exist_ok=True)
        np.save(path, front[moocore.is_nondominated(tilted)])
    return np.load(path)


@functools.cache
def _scales(base_name: str) -> tuple[np.ndarray, ...]:
    """Each objective's least value and range on the front, and its median and worst in the box."""
    plain = Case(base_name, "plain")
    front = true_front(plain)
    f = plain.values(plain.sample(np.random.default_rng(0), 10_000))[:, : plain.base.n_obj]
    worst = np.maximum(f.max(axis=0), front.max(axis=0))
    return front.min(axis=0), np.ptp(front, axis=0), np.median(f, axis=0), worst


TUNING = [Case(base.name, way) for base in TUNING_BASES for way in WAYS]
_REPORTED_WAYS = {
    "dtlz5": "plain offset clipped failures decades",
    "zdt2": "nan penalty_near crossing outliers decades",
    "wfg7": "nan penalty_1e50 zero steps blow_up",
    "lens": "zero clipped irrelevant outliers corner",
    "pipeline": "plain offset crossing steps blow_up",
    "bracket": "nan penalty_1e6 corner failures irrelevant",
}
REPORTED = [Case(base, way) for base, ways in _REPORTED_WAYS.items() for way in ways.split()]
