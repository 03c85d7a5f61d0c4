"""The semidefinite cones and their scaling, which the interior-point methods share."""
