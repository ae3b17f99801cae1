import jax
import jax.numpy as jnp
import numpy as np

from jaxaperture.optimize.methods.bfgs import bfgs


def minimise(function, starts, steps):
    optimizer = bfgs()

    def step(carry, _):
        point, state = carry
        value, gradient = jax.value_and_grad(function)(point)
        change, state = optimizer.update(gradient, state, point, value=value)
        return (point + change, state), None

    def run(start):
        return jax.lax.scan(step, (start, optimizer.init(start)), length=steps)[0][1].point

    return jax.jit(jax.vmap(run))(starts)


def test_a_batch_reaches_rosenbrocks_minimum():
    def rosenbrock(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    starts = np.random.default_rng(0).uniform(-2, 2, (8, 2))
    np.testing.assert_allclose(minimise(rosenbrock, starts, 200), 1, atol=1e-6)


def test_it_backs_out_of_a_region_of_nan():
    found = minimise(lambda x: jnp.sum(50 * x - jnp.log(x)), np.array([[3.0, 0.5]]), 200)
    np.testing.assert_allclose(found, 0.02, atol=1e-6)
