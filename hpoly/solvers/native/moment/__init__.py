"""The moment form: Newton systems with one unknown for each moment."""
