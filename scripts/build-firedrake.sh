#!/usr/bin/env bash
# Builds Firedrake by the route that pins.sh chooses: on conda-forge's PETSc, or on Debian's
# packages with a PETSc compiled here.
# Each finished step leaves a stamp, so an interrupted build goes on where it stopped.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/pins.sh"

prefix=$environment
log=$prefix/build.log
stamps=$prefix/stamps
system_packages=(
    build-essential gfortran cmake ninja-build pkg-config zlib1g-dev python3-dev python3-venv
    openmpi-bin libopenmpi-dev libopenblas-dev libhdf5-openmpi-dev libscalapack-openmpi-dev
    libmumps-dev libptscotch-dev libsuitesparse-dev libgl1 libglu1-mesa libfontconfig1
)
conda_packages=(
    "python=$conda_python_version" "petsc=$petsc_version=*real*" "petsc4py=$petsc_version" openmpi
    mpi4py c-compiler cxx-compiler fortran-compiler cmake ninja pkg-config cython numpy scipy
    pybind11 pkgconfig pip setuptools wheel
)
quicker_way="With micromamba, mamba or conda on the PATH, it builds on any Linux in 4 minutes, without root."

say() { echo "run: $*" >&2; }

# logged TITLE DURATION COMMAND...: run COMMAND into the log; on failure show the log's end.
logged() {
    local title=$1 duration=$2 started=$SECONDS
    shift 2
    say "$title ($duration) ..."
    echo "=== $(date '+%F %T') $title" >>"$log"
    # Not in an `if`, which would switch off errexit inside the command.
    set +e
    (set -e; "$@") >>"$log" 2>&1 </dev/null
    local status=$?
    set -e
    if ((status)); then
        tail -n 25 "$log" >&2
        say "failed: $title. The log is $log; run the command again to resume."
        exit 1
    fi
    say "  done in $((SECONDS - started)) s"
}

# step FUNCTION TITLE DURATION
step() {
    [[ -e $stamps/$1 ]] && return
    logged "$2" "$3" "$1"
    touch "$stamps/$1"
}

require_debian() {
    case $system in debian12 | debian13) return ;; esac
    say "found no Firedrake, and can build it only on Debian 12 or 13 (this is $system)."
    say "$quicker_way"
    say "Or install Firedrake $firedrake_version with MUMPS and parallel HDF5, as described at"
    say "https://www.firedrakeproject.org/install.html, or use the firedrakeproject/firedrake image."
    say "Activate it, run 'pip install \".[test]\"' here, and repeat the command."
    say "On Debian the build needs: ${system_packages[*]}"
    exit 1
}

require_conda() {
    [[ -n $conda || -e $stamps/conda_forge ]] && return
    say "the conda route needs micromamba, mamba or conda on the PATH."
    exit 1
}

install_system_packages() {
    local package missing=() as_root=()
    for package in "${system_packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID)); then
        say "system packages are missing, so sudo is needed: ${missing[*]}"
        if ! command -v sudo >/dev/null || ! sudo -v; then
            say "ask an administrator to run: apt-get install ${missing[*]}"
            exit 1
        fi
        as_root=(sudo)
    fi
    logged "Updating the package lists" "seconds" "${as_root[@]}" apt-get update -qq
    logged "Installing system packages" "about a minute" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# pip's wheel cache ignores build options, so nothing compiled here may come from it.
compile() { pip install --no-cache-dir --no-build-isolation "$@"; }

build_tools() {
    /usr/bin/python3 -P -m venv "$prefix"
    # PETSc asks for patchelf only after its whole compile.
    "$prefix/bin/pip" install -U pip "setuptools>=77.0.3" wheel cython numpy pkgconfig pybind11 \
        patchelf mpi4py
}

petsc() {
    local lib
    lib=/usr/lib/$(gcc -print-multiarch)
    # No hypre: Debian 12's is too old for this PETSc.
    PETSC_CONFIGURE_OPTIONS="--with-fortran-bindings=0 --with-x=0 --with-zlib
        --with-make-np=$(nproc) COPTFLAGS=-O2 CXXOPTFLAGS=-O2 FOPTFLAGS=-O2
        --with-blaslapack-lib=-lopenblas --with-scalapack-lib=-lscalapack-openmpi
        --with-hdf5-include=/usr/include/hdf5/openmpi
        --with-hdf5-lib=[-L$lib/hdf5/openmpi,-lhdf5_hl,-lhdf5]
        --with-mumps-include=/usr/include
        --with-mumps-lib=[-ldmumps,-lsmumps,-lzmumps,-lcmumps,-lmumps_common,-lpord]
        --with-ptscotch-include=/usr/include/scotch
        --with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lscotch,-lscotcherr]
        --with-suitesparse-include=/usr/include/suitesparse
        --with-suitesparse-lib=[-lspqr,-lumfpack,-lklu,-lcholmod,-lamd,-lsuitesparseconfig]" \
        compile "petsc==$petsc_version"
}

# Python's default, -O3 -g, makes these builds slow.
optimised() { CFLAGS="-O$1 -g0" CXXFLAGS="-O$1 -g0" "${@:2}"; }

bindings() {
    optimised 1 compile "petsc4py==$petsc_version" &
    local petsc4py=$!
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi optimised 1 compile --no-binary h5py h5py
    wait $petsc4py
}

firedrake() {
    pip install "${firedrake_requirements[@]}"
    CC=mpicc CXX=mpicxx optimised 2 compile "firedrake==$firedrake_version"
}

build_on_debian() {
    say "Building Firedrake $firedrake_version, once: about 15 minutes on two cores."
    say "$quicker_way"
    export PATH=$prefix/bin:/usr/bin:$PATH
    install_system_packages
    step build_tools "Installing build tools" "under a minute"
    step petsc "Compiling PETSc" "about 7 minutes"
    step bindings "Compiling petsc4py and h5py" "about 4 minutes"
    step firedrake "Compiling Firedrake" "about 3 minutes"
}

conda_forge() {
    # `create` refuses a folder that holds the log. With this file it is an empty environment.
    mkdir -p "$prefix/conda-meta"
    touch "$prefix/conda-meta/history"
    "$conda" install -q -y -p "$prefix" --override-channels -c conda-forge "${conda_packages[@]}"
    # PyOP2 does not recognise GCC under conda's long name, and then links no library.
    sed -i --follow-symlinks 's/^compiler=.*/compiler=gcc/' "$prefix/share/openmpi/mpicc-wrapper-data.txt"
}

wheel() { pip wheel --no-cache-dir --no-build-isolation --no-deps -w "$prefix/wheels" "$@"; }

# conda-forge has no parallel h5py for this PETSc. It compiles on one core and Firedrake on
# another, and both are installed together, lest pip fetch a serial h5py for Firedrake.
h5py_and_firedrake() {
    # h5py only passes calls on to HDF5, so it gains nothing from the optimiser.
    CC=mpicc HDF5_MPI=ON HDF5_DIR=$prefix optimised 0 wheel --no-binary h5py h5py &
    local h5py=$!
    pip install "${firedrake_requirements[@]}"
    CC=mpicc CXX=mpicxx optimised 1 wheel "firedrake==$firedrake_version"
    wait $h5py
    pip install "$prefix"/wheels/*.whl
    rm -r "$prefix/wheels"
}

build_on_conda() {
    say "Building Firedrake $firedrake_version on conda-forge's PETSc, once: about 3 minutes."
    step conda_forge "Installing PETSc, MPI and compilers" "under a minute"
    step h5py_and_firedrake "Compiling h5py and Firedrake" "about 2 minutes"
    touch "$stamps/firedrake"
}

"require_$route"
mkdir -p "$stamps"
exec 9>"$prefix/lock"
flock -n 9 || { say "waiting for another build in $prefix"; flock 9; }
[[ -e $stamps/firedrake ]] && exit

say "The build goes into $prefix and logs to build.log there. It is safe to interrupt."
activate
"build_on_$route"
