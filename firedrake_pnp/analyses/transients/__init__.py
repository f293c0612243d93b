"""The parts of a transient: what is read at each step, its errors, and its checkpoints."""
