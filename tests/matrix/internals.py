"""All that the matrix needs from below the public interface: the gradient, and the switches by size."""

from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import xarray as xr

from pymc_lifetime import compat
from pymc_lifetime.coordinates.objective import compile_likelihood
from pymc_lifetime.kernel import Elementwise
from pymc_lifetime.results import arviz_data


def _forced(case, rows):
    """The values that make a small table take the way of a large one."""
    if case.compiled:
        yield "likelihood.evaluator._WORTHWHILE", 0
    if case.threads:
        yield "threads.cores", lambda: 3
        yield "kernel.sums.WORK", rows // 3  # the rows of one evaluation are shared out
        yield "intervals.question.CELLS", 8 * rows


@contextmanager
def switches(case, rows):
    with ExitStack() as stack:
        for name, value in _forced(case, rows):
            stack.enter_context(mock.patch(f"pymc_lifetime.{name}", value))
        yield


def compiled_answers():
    """A context that gives a mock, which is called whenever an answer runs in machine code."""
    return mock.patch.object(Elementwise, "__call__", autospec=True, side_effect=Elementwise.__call__)


def inference_data(draws):
    """What `pm.sample` would return in the installed PyMC, from vectors as (chain, draw, element)."""
    variables = {name: (("chain", "draw", f"{name}_dim_0"), values) for name, values in draws.items()}
    posterior = xr.Dataset(variables)
    labels = {name: range(size) for name, size in posterior.sizes.items()}
    return compat.inference_data({"posterior": posterior.assign_coords(labels)})


class Kernel:
    """A model's compiled log-likelihood, in the coordinates that its sampler moves in."""

    def __init__(self, posterior):
        target = posterior.model._target()
        self._spec = target.spec
        self._coordinates = target.coordinates
        self._function = compile_likelihood(target.coordinates)
        #: The coordinates of the posterior's last draw.
        self.point = target.coordinates.contract(posterior._flat[-1:])[0]

    def value_and_gradient(self, point, in_a_batch):
        """A batch is large enough for its points to be shared among threads."""
        values, gradients = self._function(np.tile(point, (5000 if in_a_batch else 1, 1)))
        return values[-1], gradients[-1]

    def variables(self, point):
        """The point as the group `posterior` of an ArviZ object, with a single draw."""
        return arviz_data.parameters(self._spec, self._coordinates.coefficients(point[None])[None])
