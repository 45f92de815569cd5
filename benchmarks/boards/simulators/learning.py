"""Tuning scikit-learn's models on the data sets that it ships. The oracles return residuals."""

import warnings

import numpy as np

from benchmarks.boards.instance import in_box


def weighted_lasso(seed):
    """Validation error over a log10 penalty for each of 495 features (breast cancer, degree 2)."""
    from sklearn.datasets import load_breast_cancer
    from sklearn.linear_model import lasso_path
    from sklearn.preprocessing import PolynomialFeatures, scale

    X, y = load_breast_cancer(return_X_y=True)
    X, y = scale(PolynomialFeatures(2, include_bias=False).fit_transform(scale(X))), scale(y * 1.0)
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [150])
    A, b, d = np.asfortranarray(X[train]), y[train], X.shape[1]

    def residuals(x):
        weights = 10.0**-x
        with warnings.catch_warnings(action="ignore"):
            fit = lasso_path(A * weights, b, alphas=[1.0], precompute=False, check_input=False)
        return (X[test] @ (weights * fit[1][:, 0]) - y[test]) / np.sqrt(len(test))

    top = np.log10(np.abs(A.T @ b).max() / len(b))
    return in_box(residuals, np.full(d, top - 1), top - 2, top, difference_step=1e-3)


def kernel_ridge(seed):
    """Validation error over log10 of the ridge and of a weight for each of 64 pixels (digits)."""
    from sklearn.datasets import load_digits
    from sklearn.kernel_ridge import KernelRidge

    X, y = load_digits(return_X_y=True)
    X, Y = X / 16, np.eye(10)[y]
    train, test = np.random.default_rng(seed).permutation(len(y))[:300].reshape(2, -1)

    def residuals(x):
        weighted = X * 10.0 ** x[1:]
        model = KernelRidge(10.0 ** x[0], kernel="rbf", gamma=0.1).fit(weighted[train], Y[train])
        return (model.predict(weighted[test]) - Y[test]).ravel() / np.sqrt(len(test))

    lower, upper = np.r_[-4, np.full(64, -2)], np.ones(65)
    return in_box(residuals, np.r_[-1, np.full(64, -0.5)], lower, upper, difference_step=1e-6)
