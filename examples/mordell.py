"""Mordell's inequality for three points.

If the sum of abs(z)^2 is 3, the product of the squared distances is at most 27.

Source: J. Wang and V. Magron, "A real moment-HSOS hierarchy for complex polynomial optimization
with real coefficients", arXiv:2308.14631.
"""

import itertools
import math

import numpy as np
from matplotlib.figure import Figure

from hpoly import ComplexVars, Problem, matrix

# The product ignores translation, so at a maximum the centroid is the origin.
z = ComplexVars(2)
points = matrix([z[0], z[1], -z.sum()])
prob = Problem().maximize(math.prod(abs(a - b) ** 2 for a, b in itertools.combinations(points, 2)))
result = prob.subject_to(np.linalg.norm(points) ** 2 == 3).solve()
print(result)
assert result.proved and np.isclose(result.value, 27)

figure = Figure(figsize=(3, 3), layout="constrained")
ax = figure.subplots()
corners = result.point[points[[0, 1, 2, 0]]]
ax.plot(corners.real, corners.imag, "o-")
ax.set_aspect("equal")
