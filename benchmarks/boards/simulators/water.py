"""Water networks in EPANET, through wntr. The oracles return residuals."""

import ctypes
import os
from pathlib import Path

import numpy as np

from benchmarks.boards.instance import in_box

# The toolkit's codes, by their names in epanet2_enums.h.
NODECOUNT, LINKCOUNT, JUNCTION, PIPE = 0, 2, 0, 1
BASEDEMAND, PRESSURE, ROUGHNESS = 1, 11, 2
DURATION, DEMANDMULT, INITFLOW = 0, 4, 10
FIRST_ERROR = 100  # Lower return codes are warnings.


class Epanet:
    """One open EPANET project, with the network file's own solver accuracy."""

    def __init__(self, name, hours):
        import wntr
        from wntr.epanet.toolkit import ENepanet

        path = Path(wntr.__file__).parent / "library" / "networks" / f"{name}.inp"
        en = self.en = ENepanet(version=2.2)
        en.ENopen(str(path), os.devnull, "")
        self.lib, self.project = en.ENlib, en._project
        self.lib.EN_setstatusreport(self.project, 0)
        self.lib.EN_setreport(self.project, b"MESSAGES NO")
        en.ENsettimeparam(DURATION, 3600 * hours)
        links, nodes = (range(1, en.ENgetcount(kind) + 1) for kind in (LINKCOUNT, NODECOUNT))
        self.pipes = [i for i in links if en.ENgetlinktype(i) <= PIPE]
        self.junctions = [i for i in nodes if en.ENgetnodetype(i) == JUNCTION]
        self.roughness = np.array([en.ENgetlinkvalue(i, ROUGHNESS) for i in self.pipes])
        self.hours, self.last = hours, {}
        en.ENopenH()

    def _set(self, setter, code, indices, values):
        old = self.last.get(code, np.nan)
        for k in np.flatnonzero(values != old).tolist():
            setter(self.project, indices[k], code, ctypes.c_double(values[k]))
        self.last[code] = values.copy()

    def set_roughness(self, values):
        self._set(self.lib.EN_setlinkvalue, ROUGHNESS, self.pipes, values)

    def set_demands(self, values):
        self._set(self.lib.EN_setnodevalue, BASEDEMAND, self.junctions, values)

    def pressures(self, sensors, demand=1.0):
        """Pressure in psi at each sensor and whole hour, from a cold start."""
        lib, project, out = self.lib, self.project, []
        now, step, value = ctypes.c_long(), ctypes.c_long(1), ctypes.c_double()
        lib.EN_setoption(project, DEMANDMULT, ctypes.c_double(demand))
        lib.EN_initH(project, INITFLOW)
        while step.value:
            if lib.EN_runH(project, ctypes.byref(now)) >= FIRST_ERROR:
                return np.full(len(sensors) * (self.hours + 1), np.nan)
            if now.value % 3600 == 0:
                for node in sensors:
                    lib.EN_getnodevalue(project, node, PRESSURE, ctypes.byref(value))
                    out.append(value.value)
            lib.EN_nextH(project, ctypes.byref(step))
        return np.array(out)


def calibration(simulate, truth, x0, bounds, error, rng, **steps):
    """Return the residuals against the truth's outputs, which are measured with an error."""
    data = simulate(truth)
    data = data + error * rng.standard_normal(data.size)
    return in_box(lambda x: (simulate(x) - data) / error, x0, *bounds, **steps)


def roughness(name, hours, demands, n_sensors, seed):
    rng, net = np.random.default_rng(seed), Epanet(name, hours)
    sensors = rng.choice(net.junctions, n_sensors, replace=False).tolist()
    d = len(net.pipes)
    x0 = np.clip(net.roughness, 60, 150)
    truth = np.clip(x0 * np.exp(rng.normal(-0.15, 0.15, d)), 45, 155)  # The pipes have aged.

    def simulate(x):
        net.set_roughness(x)
        return np.hstack([net.pressures(sensors, demand) for demand in demands])

    return calibration(simulate, truth, x0, (40, 160), 0.02, rng)


def net3_roughness(seed):
    """Hazen-Williams C of 117 pipes from 15 pressure sensors over 24 hours."""
    return roughness("Net3", 24, [1.0], 15, seed)


def ky4_roughness(seed):
    """Hazen-Williams C of 1,156 pipes from 40 sensors, in one snapshot at high demand."""
    return roughness("ky4", 0, [6.0], 40, seed)


def ky4_leaks(seed):
    """An extra demand >= 0 at each of 959 junctions, from 40 sensors. Three junctions leak."""
    rng, net = np.random.default_rng(seed), Epanet("ky4", 0)
    sensors = rng.choice(net.junctions, 40, replace=False).tolist()
    d = len(net.junctions)
    base = np.array([net.en.ENgetnodevalue(i, BASEDEMAND) for i in net.junctions])
    truth = np.zeros(d)
    truth[rng.choice(d, 3, replace=False)] = rng.uniform(8, 16, 3)

    def simulate(x):
        net.set_demands(base + 8 * x)
        return net.pressures(sensors, 3.0)

    return calibration(simulate, truth, np.zeros(d), (0, 20), 0.005, rng, first_step=0.005)


def net3_pattern(seed):
    """The 24 hourly multipliers of the general demand, from 10 pressure sensors."""
    rng, net = np.random.default_rng(seed), Epanet("Net3", 24)
    sensors = rng.choice(net.junctions, 10, replace=False).tolist()
    truth = 1 + 0.4 * np.sin(np.arange(24) * np.pi / 12) + rng.normal(0, 0.15, 24)

    def simulate(x):
        for hour, multiplier in enumerate(x, 1):
            net.lib.EN_setpatternvalue(net.project, 1, hour, ctypes.c_double(multiplier))
        return net.pressures(sensors)

    return calibration(simulate, truth, np.ones(24), (0.2, 2), 0.02, rng, difference_step=1e-3)
