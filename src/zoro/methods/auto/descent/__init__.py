"""The two local solvers, a trust region and BFGS, and the subproblems that they solve."""
