"""A program that is slow, hangs and crashes. Kill this script and start it again: it goes on."""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt

import jmo

# A stand-in for your solver: a reactor's yield and energy. It fails when it is too hot.
SOLVER = Path("reactor_solver.py").resolve()
SOLVER.write_text("""
import math, sys, time
heat, stirring = map(float, sys.argv[1:])
if heat > 0.9:
    time.sleep(600) if stirring < 0.3 else sys.exit("diverged")
print(1 - math.exp(-4 * heat * (0.3 + stirring)), heat + stirring**2, heat - 0.5 - stirring)
""")


def simulate(design):
    command = [sys.executable, "-S", str(SOLVER), str(design["heat"]), str(design["stirring"])]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return dict(zip(["yield", "energy", "hot spot"], map(float, printed.split()), strict=True))


problem = jmo.Problem.from_python(
    simulate,
    variables={"heat": jmo.Real(0, 1), "stirring": jmo.Real(0, 1)},
    objective_names=["yield", "energy"],
    maximize=["yield"],
    constraint_names=["hot spot"],
    workers=2,
    timeout=3,  # seconds; a call that takes longer is ended, and counts as failed
    catch=subprocess.CalledProcessError,
)

# Each call is written to the record as it ends. The second run repeats one, as a check.
jmo.minimize(problem, evaluations=20, record="external_simulator.csv")
result = jmo.minimize(problem, evaluations=40, record="external_simulator.csv")
calls = result.record
print(calls["status"].value_counts())

figure, axes = plt.subplots(layout="constrained")
axes.scatter(calls["yield"], calls["energy"], color="silver", label="every call")
axes.scatter(*result.f.T, s=18, label="the front")
axes.set(xlabel="yield (maximized)", ylabel="energy")
axes.legend()
figure.savefig("external_simulator.png")
