"""Quicker ways to the evaluator's answers. None has a meaning of its own, and tests hold each to the evaluator."""
