"""The linear solvers: PETSc's options, and our own preconditioners."""
