"""Analyses join a cell, a formulation and the solvers, and give results in SI units."""
