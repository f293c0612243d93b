"""Integration in time of d/dt S(x) + F(x, t) = 0, by backward differentiation formulas.

No kept integrator serves. The formulas must difference the stored amounts S and not x, to conserve
them, and petsc4py does not offer the call that makes PETSc's TS do so. SUNDIALS, as Python has it,
runs on one rank. Irksome builds its own solver from a form, and so knows nothing of the bordered
matrix. And none of them lets other solutions take the same steps, as the estimates and fits do.
"""
