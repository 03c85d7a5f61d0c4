"""MIMO detection.

The most likely of the 8^16 vectors of 8-PSK symbols, from 16 antennas at 15 dB.

Source: C. Lu, Y.-F. Liu and J. Zhou, "An enhanced SDR based global algorithm for nonconvex complex
quadratic programs with signal processing applications", arXiv:1902.04287.
"""

import numpy as np
from matplotlib.figure import Figure

from hpoly import ComplexVars, Problem

rng = np.random.default_rng(0)
channel = rng.normal(size=(16, 16, 2)) @ [1, 1j]
sent = np.exp(2j * np.pi * rng.integers(8, size=16) / 8)
received = channel @ sent + (16 / 10**1.5) ** 0.5 * rng.normal(size=(16, 2)) @ [1, 1j]

z = ComplexVars(16, phases=8)
result = Problem().minimize(np.linalg.norm(received - channel @ z) ** 2).solve()
print(result)
assert result.proved and np.allclose(result.point[z], sent)

figure = Figure(figsize=(6, 3), layout="constrained")
ax = figure.subplots()
for label, symbols, marker in (
    ("zero forcing", np.linalg.solve(channel, received), "."),
    ("most likely", result.point[z], "o"),
):
    ax.plot(symbols.real, symbols.imag, marker, label=label)
ax.set_aspect("equal")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
