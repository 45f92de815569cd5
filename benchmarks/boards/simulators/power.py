"""The IEEE 118-bus grid in PYPOWER."""

import warnings

import numpy as np

from benchmarks.boards.instance import in_box

# The columns of a case's tables, by MATPOWER's names.
PD, BS, VM, VA = 2, 5, 7, 8
GEN_BUS, PG, VG, PMAX, PMIN = 0, 1, 5, 8, 9
TAP = 8
COST = 4


class Grid:
    """PYPOWER's Newton power flow, without runpf's setup on each call."""

    def __init__(self, name):
        from pypower import api

        case = api.ext2int(getattr(api, name)())
        self.api, self.options = api, api.ppoption(VERBOSE=0, OUT_ALL=0)
        self.base, self.bus, self.gen, self.branch = (
            case[key] for key in ("baseMVA", "bus", "gen", "branch")
        )
        self.costs = case["gencost"][:, COST:].T
        self.types = api.bustypes(self.bus, self.gen)
        self.at = self.gen[:, GEN_BUS].astype(int)
        self.admit()

    def admit(self):
        self.Y, self.Yf, self.Yt = self.api.makeYbus(self.base, self.bus, self.branch)

    def solve(self):
        """Complex voltages; NaN if Newton's method does not converge."""
        size = self.bus[:, VM].copy()
        size[self.at] = self.gen[:, VG]
        start = size * np.exp(1j * np.radians(self.bus[:, VA]))
        power = self.api.makeSbus(self.base, self.bus, self.gen)
        with warnings.catch_warnings(action="ignore"):
            v, converged, _ = self.api.newtonpf(self.Y, power, start, *self.types, self.options)
        return v if converged else np.full_like(v, np.nan)

    def flows(self, v):
        """Real power in MW into each branch, at its two ends."""
        ends = zip(self.branch[:, :2].astype(int).T, (self.Yf, self.Yt), strict=True)
        return [self.base * (v[end] * np.conj(admittance @ v)).real for end, admittance in ends]


def grid118_losses(seed):
    """Losses in MW over 54 voltages, 9 taps and 14 shunts. Voltage limits are a penalty."""
    grid = Grid("case118")
    taps, shunts = np.flatnonzero(grid.branch[:, TAP]), np.flatnonzero(grid.bus[:, BS])
    sizes = [len(grid.gen), len(taps), len(shunts)]
    lower, upper = np.repeat([0.94, 0.9, -40], sizes), np.repeat([1.06, 1.1, 40], sizes)
    x0 = np.r_[grid.gen[:, VG], grid.branch[taps, TAP], grid.bus[shunts, BS]]

    def f(x):
        parts = np.split(x, np.cumsum(sizes)[:2])
        grid.gen[:, VG], grid.branch[taps, TAP], grid.bus[shunts, BS] = parts
        grid.admit()
        v = grid.solve()
        excess = np.maximum(np.abs(np.abs(v[grid.types[2]]) - 1) - 0.05, 0)
        return float(np.sum(grid.flows(v)) + 1e4 * excess @ excess)

    return in_box(f, x0, lower, upper, difference_step=1e-6)


def grid118_dispatch(seed):
    """Cost in $/h over 53 generators' outputs. The slack one covers the rest, with losses."""
    grid = Grid("case118")
    slack = grid.at == grid.types[0][0]
    lower, upper = grid.gen[~slack, PMIN], grid.gen[~slack, PMAX]

    def f(x):
        grid.gen[~slack, PG] = x
        outputs = grid.gen[:, PG].copy()
        outputs[slack] = grid.bus[:, PD].sum() + np.sum(grid.flows(grid.solve())) - x.sum()
        return float(np.polyval(grid.costs, outputs).sum())

    share = grid.bus[:, PD].sum() / grid.gen[:, PMAX].sum()  # Each starts at the same load.
    return in_box(f, share * upper, lower, upper, difference_step=1e-6)
