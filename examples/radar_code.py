"""The unit-modulus sequence of length 4 whose autocorrelation has the least sidelobe energy."""

import numpy as np

from hpoly import ComplexVars, Problem

z = ComplexVars(4, unit=True)
# The last sidelobe always has modulus 1, so it is left out.
sidelobes = [z[:-shift] @ z[shift:].conj() for shift in range(1, len(z) - 1)]
result = Problem().minimize(sum(abs(lobe) ** 2 for lobe in sidelobes)).solve()

print(
    result, f"phases in degrees: {np.angle(result.minimizers[0][z], deg=True).round(1)}", sep="\n"
)
