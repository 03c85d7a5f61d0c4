"""Runs relaxations, keeps the best point and bound, and turns them into a verdict."""
