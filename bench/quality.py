"""Mean indicator values beside the papers' own: python -m bench.quality."""

import numpy as np

import jmo
from bench.tables import print_header, print_row

# Lin et al. (2015), Tables 2 and 4: the printed mean IGD, and the size of their reference front.
MMOPSO = {
    "zdt1": (1.87e-3, 501),
    "zdt2": (1.91e-3, 501),
    "zdt4": (1.84e-3, 501),
    "dtlz1": (1.01e-2, 10_000),
    "dtlz2": (2.74e-2, 10_000),
}


def main() -> None:
    print_header(["Problem", "Paper", "jmo", "Ratio"])
    for name, (printed, points) in MMOPSO.items():
        problem = jmo.problems.get(name, **({"n_var": 10} if "dtlz" in name else {}))
        population = 200 if problem.n_obj == 2 else 595
        algorithm = jmo.MMOPSO(population=population)
        results = jmo.minimize_many(problem, algorithm, evaluations=300 * population, seeds=30)
        front = problem.pareto_front(points)
        measured = np.mean([jmo.indicators.igd(result, front) for result in results])
        print_row([name, f"{printed:.2e}", f"{measured:.2e}", f"{measured / printed:.2f}"])


if __name__ == "__main__":
    main()
