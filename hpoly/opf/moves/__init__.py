"""The ways to tighten a grid's bound. No one of them is best on every grid."""
