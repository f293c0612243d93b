"""Assembly, and the linear, nonlinear and time solvers. Nothing here knows any physics."""
