"""`zoro.calibrate` on 100,000 parameters and 1,000 outputs: its memory, and its own time a run."""

import argparse
import resource
import sys
import time

import numpy as np
from scipy import sparse

import zoro

SIZE, OUTPUTS, FORECASTS, RUNS, BLOCK = 100_000, 1_000, 100, 300, 50
MOST_BYTES, MOST_SECONDS = 2e9, 0.2


def make_prior(kind):
    if kind == "diagonal":
        return zoro.Prior(np.zeros(SIZE), 0.5)
    if kind == "field":
        return zoro.Prior.field(np.indices((250, 400)).reshape(2, -1).T, 0, 0.5, 30)
    block = 0.25 * 0.9 ** np.abs(np.subtract.outer(range(BLOCK), range(BLOCK)))
    return zoro.Prior(np.zeros(SIZE), cov=sparse.kron(sparse.identity(SIZE // BLOCK), block, "csr"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prior", choices=["diagonal", "block", "field"])
    rng, simulating, began = np.random.default_rng(0), [], time.process_time()
    prior = make_prior(parser.parse_args().prior)
    cells = rng.integers(SIZE, size=(OUTPUTS, 1)) + np.arange(200)

    def simulate(x):
        start = time.process_time()
        outputs = np.log(np.exp(x).take(cells, mode="wrap").mean(axis=1))
        simulating.append(time.process_time() - start)
        return outputs

    observed = simulate(prior.sample(1, rng)[0]) + 0.01 * rng.standard_normal(OUTPUTS)
    observed[-FORECASTS:] = np.nan
    result = zoro.calibrate(simulate, observed, 0.01, prior, max_evals=RUNS, rng=0)
    result.sample(200, rng)
    each = (time.process_time() - began - sum(simulating)) / result.nfev
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"{result.nfev} runs: {each:.3f} s of zoro's own time each, and {peak / 1e9:.2f} GB")
    sys.exit(0 if each < MOST_SECONDS and peak < MOST_BYTES else "That misses a bar.")


if __name__ == "__main__":
    main()
