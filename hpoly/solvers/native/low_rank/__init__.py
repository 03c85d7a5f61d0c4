"""An augmented Lagrangian method on factors Y of the blocks X = Y Y^H."""
