"""Moduli, norms, roots, maxima and ratios, rewritten exactly as a polynomial problem."""
