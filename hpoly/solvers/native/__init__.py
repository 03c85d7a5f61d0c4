"""The built-in solver: the moment and Gram forms of an interior-point method, and low rank."""
