"""Small design problems from textbook physics, written for `bench.budgets`.

Each takes the columns of a block of designs, and returns its objectives and then its constraints.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jmo


class DesignProblem(NamedTuple):
    values: Callable[..., Any]
    lower: list[float]
    upper: list[float]
    n_obj: int = 2
    n_constraints: int = 0
    integer: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return self.values.__name__

    def problem(self) -> jmo.Problem:
        return jmo.Problem.from_python(
            lambda x: np.column_stack(self.values(*x.T)),
            self.lower,
            self.upper,
            n_objectives=self.n_obj,
            n_constraints=self.n_constraints,
            integer=list(self.integer),
            vectorized=True,
            name=self.name,
        )


def heat_sink(fins, thickness, height, speed):
    gap = (0.1 - fins * thickness) / fins
    channel = np.maximum(gap, 2e-4)
    transfer = 12 * speed**0.6 * np.tanh(300 * channel) + 2
    reach = height * np.sqrt(2 * transfer / (200 * thickness))
    resistance = 1 / (transfer * fins * 0.2 * height * np.tanh(reach) / reach)
    fan = 2e-4 * speed**3 * height / channel
    return resistance, fan + 2700 * fins * thickness * height, 1e-3 - gap


def flywheel(radius, bore, speed):
    mass = 7800 * 0.05 * np.pi * radius**2 * (1 - bore**2)
    energy = mass * radius**2 * (1 + bore**2) * speed**2 / 4
    stress = 7800 * (speed * radius) ** 2 * (3.3 + 0.7 * bore**2) / 4
    return mass, -energy, stress - 4e8


def stepped_shaft(*diameters):
    d, arms = np.array(diameters), np.arange(8, 0, -1)[:, None]
    sag = (1e-9 * (arms**3 - (arms - 1) ** 3) / d**4).sum(axis=0)
    stress = 800 * arms / d**3
    return 600 * (d**2).sum(axis=0), sag, stress[0] / 3e8 - 1, stress[4] / 3e8 - 1


def absorber(tuning, damping):
    drive = np.linspace(0.6, 1.4, 41)[:, None]
    own = tuning**2 - drive**2 + 2j * damping * drive
    whole = (1 - drive**2) * own - 0.1 * drive**2 * (own + drive**2)
    return abs(own / whole).max(axis=0), 1e-3 * abs(drive**2 / whole).max(axis=0)


def reactor(heat, hours, feed, catalyst, tanks):
    wanted = 2e6 * catalyst**0.7 * np.exp(-5000 / heat) * hours / tanks
    decay = 4e9 * feed**0.5 * np.exp(-8500 / heat) * hours / tanks
    converted, kept = 1 - (1 + wanted) ** -tanks, (1 + decay) ** (-tanks / 2)
    cost = 4e4 * tanks**0.4 * (hours / feed) ** 0.6 + 300 * (heat - 290) + 2e4 * catalyst
    return -converted * kept, cost, 1e-3 * feed * converted * (1 - kept)


def pipeline(diameter, wall, pumps, heat):
    speed = 0.4 / diameter**2
    viscosity = 1e-4 * np.exp(-0.03 * heat)
    drop = 0.316 * (speed * diameter / viscosity) ** -0.25 * 1e5 / diameter * 430 * speed**2
    capital = 4e9 * diameter * wall + 2e6 * pumps + 1e7 * diameter**2
    return capital, 0.3 * drop / 1e6 + 0.02 * heat, drop / pumps * diameter / (2 * wall) - 1.5e8


def converter(frequency, inductance, capacitance, switch_area, phases):
    ripple = 3 / (frequency * inductance)
    conduction = (400 / phases + phases * ripple**2 / 12) * (0.02 / switch_area + 300 * inductance)
    loss = conduction + phases * frequency * (2e-6 * switch_area + 1e-6)
    volume = phases * (2e-5 * (inductance * (20 / phases + ripple / 2) ** 2 / 1e-4) ** 0.75 + 3e-6)
    noise = ripple / (8 * phases**2 * frequency * capacitance)
    return loss, volume + 0.02 * capacitance + 1e-6 * loss, noise - 0.01, ripple * phases - 40


def wing(span, chord, thickness, skin, speed, taper):
    area = span * chord * (1 + taper) / 2
    mass = 5600 * skin * area * (1 + thickness) + 0.02 * span**2 / (thickness * chord)
    pressure, weight = 0.6 * speed**2, 9.81 * (400 + mass)
    friction = 0.006 * (1 + 2 * thickness + 60 * thickness**4) * area + 0.1
    induced = weight**2 * (1 + 0.3 * (taper - 0.4) ** 2) / (np.pi * pressure * span**2)
    stress = 0.5 * weight * span * (1 + taper) / 2 / (0.5 * skin * thickness * chord**2)
    lift = weight / (pressure * area)
    return mass, speed * (pressure * friction + induced), 1e5 / speed, stress / 3e8 - 1, lift - 1.2


def warehouse(*lots):
    lots, item = np.array(lots), np.arange(10)[:, None]
    demand, price, bulk = 200 * 1.5**item, 900 * 0.6**item, 1 + (7 * item) % 4
    return (price * lots).sum(axis=0), (demand / lots).sum(axis=0), (bulk * lots).sum(axis=0) - 9e3


def workshop(cutters, welders, painters, pace):
    staff, work = np.array([cutters, welders, painters]), np.array([[2.6], [5.1], [1.4]])
    load = work * (1 + 0.3 * (pace - 0.8) ** 2) / pace / staff
    busy = np.minimum(load, 0.99)
    wait = work / pace * (1 + busy ** (np.sqrt(2 * staff + 2) - 1) / (staff * (1 - busy)))
    wages = (4e4 * cutters + 6e4 * welders + 5e4 * painters) * (0.7 + 0.3 * pace**3)
    return wages, wait.sum(axis=0) / 24, load.max(axis=0) - 0.95


def lens(aperture, focus):
    blurs = [abs(1 / focus - 1 / distance) * 2500 / aperture for distance in (2, 30)]
    diffraction = 12 * aperture
    return 1e-6 * np.hypot(blurs[0], diffraction), np.hypot(blurs[1], diffraction) ** 2


TUNING = [
    DesignProblem(heat_sink, [4, 3e-4, 0.01, 0.5], [50, 3e-3, 0.08, 10], 2, 1, (0,)),
    DesignProblem(flywheel, [0.1, 0, 100], [1, 0.9, 2000], 2, 1),
    DesignProblem(stepped_shaft, [0.01] * 8, [0.1] * 8, 2, 2),
    DesignProblem(absorber, [0.5, 0.01], [1.5, 0.6]),
    DesignProblem(reactor, [300, 0.1, 0.2, 0.05, 1], [420, 10, 5, 2, 6], 3, 0, (4,)),
]
REPORTED = [
    DesignProblem(pipeline, [0.2, 0.003, 1, 0], [1.2, 0.03, 12, 60], 2, 1, (2,)),
    DesignProblem(converter, [5e4, 2e-7, 1e-5, 0.2, 1], [2e6, 2e-5, 1e-3, 10, 6], 2, 2, (4,)),
    DesignProblem(wing, [6, 0.5, 0.08, 5e-4, 25, 0.2], [20, 2, 0.2, 6e-3, 80, 1], 3, 2),
    DesignProblem(warehouse, [5] * 10, [1000] * 10, 2, 1),
    DesignProblem(workshop, [1, 1, 1, 0.7], [12, 16, 10, 1.6], 2, 1, (0, 1, 2)),
    DesignProblem(lens, [1.4, 1], [22, 40]),
]
