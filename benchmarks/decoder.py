"""Time the decoding of one sparse gradient: zoro against a dense CoSaMP, OMP and the Lasso.

All decoders get the same noise-free measurements. The peers get Z as a float64 array in the
layout that suits them, built outside the clock. zoro's time includes drawing its design. The Lasso
is timed only at the first of a few falling penalties that reaches the accuracy.
"""

import argparse
import statistics
import time

import numpy as np
from sklearn.linear_model import Lasso, OrthogonalMatchingPursuit

from benchmarks.markdown import print_rows
from zoro.methods.paper.loop.measurements import sample_count
from zoro.sensing.cosamp import Measurements, decode
from zoro.sensing.shifted import ShiftedRows

ACCURACY = 1e-8  # The relative error that every decoder must reach.
PENALTIES = (0.1, 0.03, 0.01, 0.003)  # Shares of the least penalty at which the Lasso gives zero.


def dense_cosamp(matrix, values, sparsity):
    """Needell and Tropp's algorithm, as NumPy spells it."""
    support, residual = np.empty(0, int), values
    for _ in range(50):
        fresh = np.argpartition(np.abs(matrix.T @ residual), -2 * sparsity)[-2 * sparsity :]
        merged = np.union1d(support, fresh)
        solution = np.linalg.lstsq(matrix[:, merged], values, rcond=None)[0]
        kept = np.argsort(np.abs(solution))[-sparsity:]
        support, coefficients = merged[kept], solution[kept]
        residual = values - matrix[:, support] @ coefficients
        if np.linalg.norm(residual) <= ACCURACY / 10 * np.linalg.norm(values):
            break
    vector = np.zeros(matrix.shape[1])
    vector[support] = coefficients
    return vector


def omp(matrix, values, sparsity):
    model = OrthogonalMatchingPursuit(n_nonzero_coefs=sparsity, fit_intercept=False)
    return model.fit(matrix, values).coef_


def lasso(matrix, values, penalty):
    """The Lasso finds the support, and least squares removes its bias."""
    model = Lasso(penalty, fit_intercept=False, copy_X=False)
    vector = model.fit(matrix, values, check_input=False).coef_
    support = np.flatnonzero(vector)
    vector[support] = np.linalg.lstsq(matrix[:, support], values, rcond=None)[0]
    return vector


def measure(size, sparsity, seed):
    """Return each decoder's CPU seconds and relative error on one gradient."""
    rng, rows = np.random.default_rng([seed, 1]), sample_count(sparsity, size)
    gradient = np.zeros(size)
    entries = rng.choice([-1, 1], sparsity) * rng.uniform(0.1, 1, sparsity)
    gradient[rng.choice(size, sparsity, replace=False)] = entries
    matrix = ShiftedRows(size, np.random.default_rng(seed)).columns(np.arange(size), rows)
    matrix = np.asfortranarray(matrix)
    values = matrix @ gradient

    def matrix_free():
        design = ShiftedRows(size, np.random.default_rng(seed))
        return decode(Measurements(design, values, intercept=True), sparsity).vector(size)

    def timed(decoder, *arguments):
        start = time.process_time()
        found = decoder(*arguments)
        seconds = time.process_time() - start
        return seconds, np.linalg.norm(found - gradient) / np.linalg.norm(gradient)

    results = {
        "zoro": timed(matrix_free),
        "dense NumPy CoSaMP": timed(dense_cosamp, matrix, values, sparsity),
        "scikit-learn OMP": timed(omp, matrix, values, sparsity),
    }
    for share in PENALTIES:
        seconds, error = timed(lasso, matrix, values, share * np.abs(values @ matrix).max() / rows)
        if error <= ACCURACY:
            break
    return results | {"scikit-learn Lasso, refitted": (seconds, error)}


def summarize(name, runs):
    seconds, errors = zip(*(run[name] for run in runs), strict=True)
    ratio = statistics.median(run[name][0] / run["zoro"][0] for run in runs)
    return [
        name,
        f"{1000 * statistics.median(seconds):,.1f}",
        f"{ratio:.0f}",
        f"{statistics.median(errors):.0e}",
        f"{sum(error <= ACCURACY for error in errors)} of {len(runs)}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000, help="d (default: %(default)s)")
    parser.add_argument("--sparsity", type=int, default=50, help="s (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=5, help="gradients (default: %(default)s)")
    options = parser.parse_args()
    runs = [measure(options.size, options.sparsity, seed) for seed in range(options.seeds)]
    rows = sample_count(options.sparsity, options.size)
    print(f"d = {options.size:,}, s = {options.sparsity}, m = {rows}; medians of {len(runs)}.\n")
    header = ["decoder", "CPU ms", "times zoro's", "relative error", f"within {ACCURACY:g}"]
    print_rows(header, (summarize(name, runs) for name in runs[0]))


if __name__ == "__main__":
    main()
