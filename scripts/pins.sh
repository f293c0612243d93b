# The versions that ./run builds, and where. Sourced by the other scripts.
firedrake_version=2026.10.0
petsc_version=3.26.0
system=$(source /etc/os-release 2>/dev/null && echo "$ID${VERSION_ID:-}" || uname -s)
environments=${FIREDRAKE_PNP_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/firedrake-pnp}
environment=$environments/firedrake-$firedrake_version-petsc-$petsc_version-$system-$(uname -m)
