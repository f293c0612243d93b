"""Fits of a cell's keys to measurements, by least squares."""
