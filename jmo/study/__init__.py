"""Studies: many algorithms on many problems over many seeds."""

from jmo.study.reading.fronts import read_fronts
from jmo.study.results import Results, load
from jmo.study.running import run
from jmo.study.statistics import friedman

__all__ = ["Results", "friedman", "load", "read_fronts", "run"]
