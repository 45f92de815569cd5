"""Problems on third-party simulators and data. A simulation that fails gives NaN."""

import dataclasses

from benchmarks.boards.instance import sum_of_squares
from benchmarks.boards.simulators import circuit, learning, power, water


def summed(make):
    """Return the problem whose solver sees only the sum of the squared residuals."""

    def make_summed(seed):
        instance = make(seed)
        return dataclasses.replace(instance, oracle=lambda x: sum_of_squares(instance.oracle(x)))

    return make_summed


REAL_FITS = {
    "net3_roughness": water.net3_roughness,
    "ky4_roughness": water.ky4_roughness,
    "ky4_leaks": water.ky4_leaks,
}
REAL = {
    **{name: summed(make) for name, make in REAL_FITS.items()},
    "grid118_losses": power.grid118_losses,
    "vqe": circuit.vqe,
    "vqe_shots": circuit.vqe_shots,
    "weighted_lasso": summed(learning.weighted_lasso),
}
