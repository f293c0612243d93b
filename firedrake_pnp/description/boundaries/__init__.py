"""Electrodes, charged walls and reservoirs, and the effects through which they act."""
