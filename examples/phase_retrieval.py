"""Phase retrieval from Fourier intensities.

A signal of 64 samples is recovered, up to its phase, from its spectra behind six random masks.

Source: E. Candès, X. Li and M. Soltanolkotabi, "Phase retrieval from coded diffraction patterns",
arXiv:1310.3240.
"""

import numpy as np
from matplotlib.figure import Figure

from hpoly import ComplexVars, Problem

time = np.linspace(-1, 1, 64)
signal = np.exp(-2 * time**2 + 9j * time**2)
masks = np.random.default_rng(0).normal(size=(6, 64, 2)) @ [1, 1j]

z = ComplexVars(64)
prob = Problem().minimize(np.linalg.norm(z) ** 2)
prob.subject_to(abs(np.fft.fft(masks * z)) == abs(np.fft.fft(masks * signal)))
result = prob.solve()
print(result)

found = result.point[z] * signal[32] / result.point[z[32]]
assert result.proved and np.allclose(found, signal, atol=1e-6)

figure = Figure(figsize=(6, 3), layout="constrained")
ax = figure.subplots()
ax.plot(time, signal.real, label="the signal's real part")
ax.plot(time, found.real, ".", label="recovered")
ax.legend()
