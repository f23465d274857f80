"""Solvers of the l0 problem itself, beyond the paper's reweighting."""
