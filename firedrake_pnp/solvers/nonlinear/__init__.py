"""Newton's method, and continuation in the parameters."""
