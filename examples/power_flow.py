"""Draws the README's picture, as overview.png in the working folder."""

from matplotlib.figure import Figure

from hpoly import opf, plot

figure = Figure(figsize=(10, 4), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(4, 5))
plot.variable_graph(opf.build_problem("case14_ieee").relax(d=1), left)
plot.grid(opf.certify("case118_ieee"), right)
figure.savefig("overview.png", dpi=90)
