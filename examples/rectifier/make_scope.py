"""Write scope.csv: the circuit's equations, integrated by SciPy and not by ngspice, plus noise."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

R, L, C, LOAD = 2.2, 6.8e-3, 470e-6, 68.0
SHUNT, SATURATION, THERMAL = 0.1, 10e-9, 1.8 * 0.025865
NOISE = 0.1, 0.004  # Volts, in each channel.


def slopes(time, state):
    current, out = max(state[0], 0.0), state[1]
    diode = THERMAL * np.log1p(current / SATURATION)
    drive = 12 * np.sin(2 * np.pi * 50 * time) - (R + SHUNT) * current - diode - out
    conducts = current > 1e-4 or drive > 0
    return drive / L if conducts else 0.0, (current - out / LOAD) / C


times = np.arange(1, 101) * 0.75e-3
current, out = solve_ivp(slopes, (0, times[-1]), (0, 0), t_eval=times, max_step=5e-6).y
drop = SHUNT * current.clip(0)
channels = np.column_stack([out + drop, drop])
channels += np.random.default_rng(0).normal(0, NOISE, channels.shape)
rows = (f"{t:.5f},{a:.2f},{b:.4f}\n" for t, (a, b) in zip(times, channels, strict=True))
Path(__file__).with_name("scope.csv").write_text("time,v(out),v(shunt)\ns,V,V\n" + "".join(rows))
