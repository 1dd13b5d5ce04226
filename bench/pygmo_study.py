"""The peer of bench.study: python pygmo_study.py FRONTS.npz SEEDS EVALUATIONS OUT.csv.

It runs pygmo's NSGA-II and MOEA/D on ZDT and DTLZ in a pool of processes, and scores with moocore.
It imports nothing of jmo's, and stores only the scores.
"""

import csv
import functools
import itertools
import multiprocessing
import os
import sys

import moocore
import numpy as np
import pygmo

ZDT = {"zdt1": 30, "zdt2": 30, "zdt3": 30, "zdt4": 10, "zdt6": 10}
DTLZ = {"dtlz1": 7} | {f"dtlz{number}": 12 for number in range(2, 7)} | {"dtlz7": 22}


@functools.cache
def true_front(name: str) -> np.ndarray:
    return np.load(sys.argv[1])[name]


def scored(algorithm: str, name: str, seed: int) -> tuple[str, str, int, float, float]:
    number, n_var = int(name[-1]), (ZDT | DTLZ)[name]
    problem = pygmo.zdt(number, n_var) if name in ZDT else pygmo.dtlz(number, n_var, 3)
    # MOEA/D's lattice for three objectives has 91 or 105 weights.
    size = 105 if algorithm == "moead" and name in DTLZ else 100
    generations = int(sys.argv[3]) // size - 1
    if algorithm == "nsga2":
        method = pygmo.nsga2(generations, 0.9, 20, 1 / n_var, 20, seed=seed)
    else:
        method = pygmo.moead(generations, seed=seed)
    f = pygmo.algorithm(method).evolve(pygmo.population(problem, size, seed=seed)).get_f()
    f, front = moocore.filter_dominated(f), true_front(name)
    corner = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    return algorithm, name, seed, moocore.igd(f, front), moocore.hypervolume(f, corner)


if __name__ == "__main__":
    runs = itertools.product(["nsga2", "moead"], ZDT | DTLZ, range(int(sys.argv[2])))
    with multiprocessing.Pool(len(os.sched_getaffinity(0))) as pool:
        rows = pool.starmap(scored, runs, chunksize=5)
    with open(sys.argv[4], "w", newline="") as file:
        csv.writer(file).writerows([("algorithm", "problem", "seed", "igd", "hypervolume"), *rows])
