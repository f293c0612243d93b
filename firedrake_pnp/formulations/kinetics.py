"""The rates of reactions. Lists run over the ions, and each activity is a factor times an exp."""

import math
from collections.abc import Iterable
from functools import reduce

import ufl
from ufl import conditional, exp, ln

from .terms import Species
from .weak_form import Expr

# Beside that of diffusion across a Debye length, the resistance of a reversible reaction whose rate
# would otherwise be undefined.
LEAST_RESISTANCE = 1e-12


def _decay(x: Expr) -> Expr:
    """exp(-|x|). UFL would give |x| the slope 0 at 0."""
    return exp(conditional(x > 0, -x, x))


def logistic(x: Expr) -> Expr:
    """1/(1 + exp(-x)), with no overflow, and with all its digits where it is small."""
    return conditional(x > 0, 1, _decay(x)) / (1 + _decay(x))


def softplus(x: Expr) -> Expr:
    """ln(1 + exp(x)), with no overflow."""
    return conditional(x > 0, x, 0) + ln(1 + _decay(x))


def product(*, orders: Iterable[float], factors: Species, logs: Species, shift: Expr = 0) -> Expr:
    """exp(shift) Π A_α^ν. It is negative if any factor has undershot zero, which restores that."""
    used = [(round(nu), w, log) for nu, w, log in zip(orders, factors, logs, strict=False) if nu]
    varying = [w for nu, w, _ in used for _ in range(nu) if not isinstance(w, int)]
    whole = math.prod(varying)
    if len(varying) > 1:
        is_false = ufl.And(reduce(ufl.min_value, varying) < 0, whole > 0)
        whole *= conditional(is_false, -1, 1)
    return whole * exp(ufl.as_ufl(sum(nu * log for nu, _, log in used) + shift))


def electron_transfer(
    *,
    rate: Expr,
    oxidised: Expr,
    reduced: Expr,
    u: Expr,
    log_forward: Expr,
    slack: Expr,
    gate: Expr,
) -> Expr:
    """r = k_f Π A_ox - k_b Π A_red with k_b = k_f exp(u), divided by 1 + k_f + k_b.

    So written it holds up to the reversible limit, where it is Nernst's equation and the rate is
    its multiplier. It is switched off as `gate` goes from 1 to 0. `slack` is a small resistance.
    """
    log_sum = log_forward + softplus(u)
    drive = logistic(-u) * oxidised - logistic(u) * reduced
    # As a plain difference, the compiler could add its 1 to the tiny terms first, and lose them.
    closed = ufl.max_value(1 - gate, 0)
    return rate * (logistic(-log_sum) + closed + slack) - gate * logistic(log_sum) * drive


def neutrality(*, fractions: Species, positive: Species, negative: Species, fixed: Expr) -> Expr:
    """Σ z_α y_α + `fixed` = 0, as the logarithm of its two parts' ratio, which is nearly linear."""
    parts = [
        sum(z * y for z, y in zip(own, fractions, strict=True)) for own in (positive, negative)
    ]
    if fixed is not None:
        parts = [parts[0] + ufl.max_value(fixed, 0), parts[1] + ufl.max_value(-fixed, 0)]
    return ln(parts[0] / parts[1])
