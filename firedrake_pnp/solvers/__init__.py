"""Drivers of nonlinear problems. Nothing here knows of electrolytes."""
