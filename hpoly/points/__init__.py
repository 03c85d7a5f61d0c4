"""From moments or random starts, through local solves, to checked points."""
