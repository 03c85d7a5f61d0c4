"""The classes that users hold: arguments in, display out."""
