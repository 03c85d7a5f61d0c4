"""Polynomials in z and conj(z), arrays of them, and constraints."""

from hpoly.algebra import array, lifted, modulus, numpy_functions, point, polynomial
from hpoly.algebra.hooks import hooks

hooks.polynomial = polynomial.Polynomial
hooks.modulus = modulus.Modulus
hooks.root = lifted.root
hooks.ratio = lifted.ratio
hooks.matrix = array.matrix
hooks.broadcast = array.broadcast
hooks.evaluate = point.evaluate
hooks.letter_table = point.letter_table
hooks.apply_ufunc = numpy_functions.apply_ufunc
hooks.apply_function = numpy_functions.apply_function
