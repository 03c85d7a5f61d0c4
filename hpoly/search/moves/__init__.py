"""The ways to close a gap, one a file. See `scheduler` for what a move is."""
