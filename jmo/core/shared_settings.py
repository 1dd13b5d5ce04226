"""Parameters that several algorithms have. Each is described here, and gets its default there."""

from typing import Any

from jmo.core.settings import directions_setting, operator_setting, setting


def population(least: int, about: str = "Number of designs kept.") -> Any:
    return setting(100, about, least)


def constraint_handling(default: str, *more: str) -> Any:
    return setting(default, "How infeasible designs rank.", choices=("deb", "oyama", *more))


def evenness(default: float) -> Any:
    return setting(default, "From 0, hypervolume alone, to 1, even spacing alone.", 0, 1)


def theta(default: float) -> Any:
    return setting(default, "Penalty of the boundary intersection.", 0)


# Genetic operators


def mutations(default: float) -> Any:
    return setting(default, "Variables mutated per design: p_m = mutations / n_var.", 0)


def mutation_index(default: float) -> Any:
    return setting(default, "Distribution index of the mutation, eta_m.", 0)


def crossover_rate(default: float) -> Any:
    return setting(default, "Probability that a pair is crossed, p_c.", 0, 1)


def crossover_index(default: float) -> Any:
    return setting(default, "Distribution index of the crossover, eta_c.", 0)


def crossover() -> Any:
    about = "Your own `f(key, first, second, box)`, in place of simulated binary crossover."
    return operator_setting("crossover", about)


def mutation(built_in: str = "polynomial mutation") -> Any:
    return operator_setting("mutation", f"Your own `f(key, x, box)`, in place of {built_in}.")


# Selection


def survivors() -> Any:
    about = "Your own `f(key, population, count)`, which gives the rows that survive, best first."
    return operator_setting("survivors", about)


def mating(order: str = "The first half mate with the second.") -> Any:
    about = f"Your own `f(key, population, count)`, which gives the rows that breed. {order}"
    return operator_setting("mating", about)


def differential_mating() -> Any:
    return mating("The thirds are a, b and c in a + F (b - c).")


def directions(kind: str = "reference directions") -> Any:
    return directions_setting(f"Your own {kind}, one to a row, in place of even ones.")


# Differential evolution


def differential_scale(default: float) -> Any:
    return setting(default, "F, the weight of the difference vector.", 0)


def differential_rate(default: float) -> Any:
    return setting(default, "CR, the probability that a variable comes from the mutant.", 0, 1)


# Swarms


def inertia(default: float, end: str) -> Any:
    return setting(default, f"The {end} inertia w that is drawn.", 0)


def learning(default: float, end: str) -> Any:
    return setting(default, f"The {end} learning factor c that is drawn.", 0)


def draws(default: str) -> Any:
    return setting(default, "What w, c and r are drawn for.", choices=("particle", "variable"))


def rebound(default: float) -> Any:
    return setting(default, "Share of its velocity that a particle reverses at a bound.", -1, 1)


def max_velocity(default: float) -> Any:
    return setting(default, "The velocity's cap, as a share of each range.", 0)
