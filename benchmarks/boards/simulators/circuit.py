"""A variational quantum eigensolver, simulated on its state vector."""

import numpy as np

from benchmarks.boards.instance import Instance


def vqe(seed, shots=None, qubits=8, layers=10):
    """Energy of a transverse-field Ising chain under layers of RY and CZ gates: 80 angles."""
    rng = np.random.default_rng(seed)
    bits = (np.arange(2**qubits)[:, None] >> np.arange(qubits)) & 1
    z = 1 - 2 * bits
    zz, field = -(z[:, 1:] * z[:, :-1]).sum(1), -z.sum(1)
    cz = (-1.0) ** (bits[:, 1:] * bits[:, :-1]).sum(1)
    hadamard = (-1.0) ** (bits @ bits.T) / 2 ** (qubits / 2)
    flip = np.arange(2**qubits) ^ (1 << np.arange(qubits))[:, None]
    sign = -1.0 * z.T

    def probabilities(x):
        psi = np.zeros(2**qubits)
        psi[0] = 1
        for k, (c, s) in enumerate(zip(np.cos(x / 2), np.sin(x / 2), strict=True)):
            q = k % qubits
            if k and not q:
                psi = psi * cz
            psi = c * psi + s * sign[q] * psi[flip[q]]
        return psi**2, (hadamard @ psi) ** 2

    def exact(x):
        pz, px = probabilities(x)
        return float(pz @ zz + px @ field)

    def sampled(x):
        nz, nx = (rng.multinomial(shots, p / p.sum()) for p in probabilities(x))
        return float(nz @ zz + nx @ field) / shots

    x0 = rng.uniform(-np.pi, np.pi, qubits * layers)
    if shots:
        return Instance(sampled, x0, exact=exact, first_step=0.5, difference_step=0.1)
    return Instance(exact, x0, first_step=0.5, difference_step=1e-7)


def vqe_shots(seed):
    """The same circuit with 1,024 shots in each of two bases."""
    return vqe(seed, shots=1024)
