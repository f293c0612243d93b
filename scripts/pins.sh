# The versions that ./run builds, by which route, and where. Sourced by the other scripts.
firedrake_version=2026.10.0
petsc_version=3.26.0
conda_python_version=3.12
# Firedrake's own requirements, as far as its build needs them or they need a limit.
firedrake_requirements=(petsctools firedrake-rtree libsupermesh "loopy>2024.1" "islpy<2026.2")

system=$(source /etc/os-release 2>/dev/null && echo "$ID${VERSION_ID:-}" || uname -s)
environments=${FIREDRAKE_PNP_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/firedrake-pnp}
conda=$(type -P micromamba mamba conda | head -n 1) || true

# environment_of ROUTE: the folder of that route's build.
environment_of() {
    local base=$system
    [[ $1 == conda ]] && base=conda
    echo "$environments/firedrake-$firedrake_version-petsc-$petsc_version-$base-$(uname -m)"
}

# A finished build stays in use, whatever has come onto the PATH or left it since.
if [[ -n ${FIREDRAKE_PNP_ROUTE:-} ]]; then
    route=$FIREDRAKE_PNP_ROUTE
elif [[ -e $(environment_of debian)/stamps/firedrake ]]; then
    route=debian
elif [[ -e $(environment_of conda)/stamps/firedrake || (-n $conda && $(uname -s) == Linux) ]]; then
    route=conda
else
    route=debian
fi
if [[ $route != conda && $route != debian ]]; then
    echo "run: FIREDRAKE_PNP_ROUTE must be conda or debian, not '$route'." >&2
    exit 2
fi
environment=$(environment_of "$route")

# Make the environment's programs the ones that are found. This needs no conda.
activate() {
    unset PYTHONPATH PYTHONHOME PETSC_DIR PETSC_ARCH
    export VIRTUAL_ENV=$environment PATH=$environment/bin:$PATH
    if [[ $route == conda ]]; then
        export PETSC_DIR=$environment
        # Unlike a virtual environment, conda's Python would look in ~/.local first.
        export PYTHONNOUSERSITE=1
    fi
}
