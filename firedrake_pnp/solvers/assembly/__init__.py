"""A weak form as a function of arrays: its residual and its Jacobian."""
