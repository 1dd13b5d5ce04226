"""A small neural network keeps a pendulum upright in gusts: steadiness against effort."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import jmo

STEP, STEPS = 0.05, 200


def episode(network, key):
    def advance(state, gust):
        torque = 8 * jnp.tanh(jnp.tanh(state @ network["hidden"]) @ network["output"])
        speed = state[1] + STEP * (4 * jnp.sin(state[0]) - state[1] + torque + gust)
        return jnp.array([state[0] + STEP * speed, speed]), (state[0], torque)

    gusts = 2 * jax.random.normal(key, (STEPS,))
    angles, torques = jax.lax.scan(advance, jnp.zeros(2), gusts)[1]
    return {"sway": angles.std(), "effort": torques.std(), "fall": jnp.abs(angles).max() - 0.8}


problem = jmo.Problem(
    episode,
    variables={"hidden": jmo.Real(scale=1, shape=(2, 4)), "output": jmo.Real(scale=1, shape=4)},
    constraint_names=["fall"],
    noisy=True,  # each evaluation gets a key of its own
)
result = jmo.minimize(problem, evaluations=20_000)
print(result.to_frame()[["sway", "sway_error", "effort", "effort_error", "repeats"]])

# The values are means of repeats, so many new episodes should agree with them.
again = problem.evaluate(np.repeat(result.x, 2000, axis=0), jax.random.key(1))
means = np.reshape(again.f, (-1, 2000, 2)).mean(axis=1)

figure, axes = plt.subplots(layout="constrained")
sway, effort = 2 * result.errors[:, :2].T
axes.errorbar(*result.f.T, effort, sway, "none", color="grey", label="as returned, ± 2 errors")
axes.scatter(*means.T, s=10, zorder=3, label="mean of 2,000 new episodes")
axes.set(xlabel="sway (rad)", ylabel="effort")
axes.legend()
figure.savefig("noisy_controller.png")
