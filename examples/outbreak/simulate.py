"""Simulate influenza in a closed school, and print how many pupils are in bed on each day.

Usage: python simulate.py DECK

The deck's second line has six fields of ten characters. Pupils go from susceptible to infectious to
in bed to recovered. The program knows nothing of zoro, nor of the observations.
"""

import sys
from pathlib import Path

STEPS_PER_DAY = 20


def simulate(days, pupils, first_cases, contacts, days_infectious, days_in_bed):
    """Yield the number of pupils in bed on each day, by the classical Runge-Kutta method."""

    def rates(susceptible, infectious, in_bed):
        infections = contacts * susceptible * infectious / pupils
        onsets = infectious / days_infectious
        return -infections, infections - onsets, onsets - in_bed / days_in_bed

    def moved(state, slope, time):
        return [amount + time * rate for amount, rate in zip(state, slope, strict=True)]

    state, h = [pupils - first_cases, first_cases, 0.0], 1 / STEPS_PER_DAY
    for _ in range(int(days)):
        for _ in range(STEPS_PER_DAY):
            k1 = rates(*state)
            k2 = rates(*moved(state, k1, h / 2))
            k3 = rates(*moved(state, k2, h / 2))
            k4 = rates(*moved(state, k3, h))
            slope = [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
            state = moved(state, slope, h / 6)
        yield state[2]


def main(deck):
    card = Path(deck).read_text().splitlines()[1]
    fields = [float(card[start : start + 10]) for start in range(0, 60, 10)]
    print("SCHOOL OUTBREAK MODEL\n\nwhen           in bed")
    for day, in_bed in enumerate(simulate(*fields), 1):
        print(f"day{day:<2}  {in_bed:14.7E}")


if __name__ == "__main__":
    main(*sys.argv[1:])
