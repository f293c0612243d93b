"""The liquid: its ions, their reactions, and the law that gives their potentials."""
