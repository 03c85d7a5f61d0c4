"""A small problem in the modelling language, then a PGLib grid."""

from hpoly import ComplexVars, Problem, opf

z = ComplexVars(5)
prob = Problem()
prob.minimize((z[0] * z[1].conj()).real + abs(z[2]) ** 4)
prob.subject_to((abs(z) ** 2).sum() <= 1, z[3] * z[4] == 0.1j)
result = prob.solve()
print(prob, result, sep="\n\n")

print("\nThe first large solve after installing also compiles the solver, in up to a minute.\n")
report = opf.certify("case300_ieee")
print(report)
assert result.proved and report.certified
