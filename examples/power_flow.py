"""AC optimal power flow.

A dispatch of the IEEE 118-bus grid, proved to be within 0.1% of the cheapest, and its prices.

Source: S. Babaeinejadsarookolaee and others, "The Power Grid Library for benchmarking AC optimal
power flow algorithms", arXiv:1908.02788.
"""

import numpy as np
from matplotlib.figure import Figure

from hpoly import opf, plot

report = opf.certify("case118_ieee", gap=0.001)
print(report)
assert report.certified and np.isclose(report.value or 0, 97214, rtol=1e-5)

figure = Figure(figsize=(6, 4.5), layout="constrained")
plot.grid(report, figure.subplots(), color="price")
