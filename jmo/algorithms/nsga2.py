"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from jmo.algorithms.genetic import Generational
from jmo.algorithms.ranking import Ranking


class NSGA2(Ranking, Generational):
    """Elitist genetic algorithm that selects by non-dominated rank, then crowding distance.

    `Generational` holds its tournaments and breeding, and `Ranking` its survival.
    """

    name = "nsga2"
    source = "Deb et al. (2002)"
    suits = "Two or three objectives; the usual baseline"
