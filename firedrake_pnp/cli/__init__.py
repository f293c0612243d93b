"""The `firedrake-pnp` command."""
