"""What is to be solved: frozen dataclasses and pure functions, with no Firedrake."""
