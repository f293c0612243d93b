"""What a set of reactions conserves, and its chemical equilibrium.

The stoichiometric matrix S, called `changes`, has a row for each reaction and a column for each
solute. The equilibrium c that given concentrations c⁰ come to has

    S ln c = ln K,      v · c = v · c⁰ for each invariant v, that is, where S v = 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from ...errors import InputError
from .bulk_reaction import BulkReaction, counted

# Constants round a cycle that disagree by these factors give a warning, and an error.
NOTABLE_MISFIT, WORST_MISFIT = 1.01, 1.5
MOST_SWEEPS = 2000


def echelon(rows: np.ndarray, order: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return a basis of the rows in reduced echelon form, with pivots early in `order`."""
    rows = rows.astype(float)
    done = 0
    for column in order:
        if abs(rows[done:, column]).max(initial=0.0) > 1e-9:
            best = done + int(abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    rows = rows[:done]
    return np.where(abs(rows - rows.round(6)) < 1e-11, rows.round(6), rows)


def invariants(changes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Return the sums that no reaction changes. Each has an abundant solute of its own."""
    free = null_space(changes).T if len(changes) else np.eye(len(amounts))
    return echelon(free, np.argsort(-amounts, kind="stable"))


def cycles(changes: np.ndarray) -> np.ndarray:
    """Return the sums of reactions that change nothing, one in each row."""
    if not len(changes):
        return np.zeros((0, 0))
    return echelon(null_space(changes.T).T, range(len(changes))[::-1])


def worst_cycle(changes: np.ndarray, logs: np.ndarray) -> tuple[float, list[int]]:
    """Return the largest factor by which a cycle's constants disagree, and its reactions."""
    found = [(abs(c @ logs) / abs(c).max(), np.flatnonzero(c).tolist()) for c in cycles(changes)]
    misfit, members = max(found, default=(0.0, []))
    return math.exp(min(misfit, 700)), members


@dataclass(frozen=True, eq=False)
class Network:
    """The reactions in the bulk, as arrays with a row for each.

    Args:
        reactions: The reactions.
        reactants: How many of each solute they take.
        products: How many of each solute they give.
        logs: Their ln K in mol/m³, moved by least squares so that every cycle closes. A one-way
            reaction's is infinite, and it has no part in cycles or in the equilibrium.
    """

    reactions: Sequence[BulkReaction]
    reactants: np.ndarray
    products: np.ndarray
    logs: np.ndarray

    @classmethod
    def of(cls, reactions: Sequence[BulkReaction], species: Sequence[str]) -> "Network":
        shape = len(reactions), len(species)
        before = np.reshape([counted(r.reactants, species) for r in reactions], shape)
        after = np.reshape([counted(r.products, species) for r in reactions], shape)
        logs = np.array([reaction.log_constant for reaction in reactions])
        changes = (after - before)[both_ways := np.isfinite(logs)]
        if len(cycles(changes)):
            logs[both_ways] = changes @ np.linalg.lstsq(changes, logs[both_ways], rcond=None)[0]
        return cls(reactions, before, after, logs)

    @property
    def changes(self) -> np.ndarray:
        return self.products - self.reactants

    @cached_property
    def is_reversible(self) -> np.ndarray:
        return np.isfinite(self.logs)

    @cached_property
    def reversible(self) -> "Network":
        """The network without its one-way reactions."""
        kept = self.is_reversible
        listed = [each for each in self.reactions if each.is_reversible]
        return Network(listed, self.reactants[kept], self.products[kept], self.logs[kept])

    def doubt(self) -> str:
        """Return a warning if the constants disagree round a cycle, or else "".

        Raises:
            InputError: If they disagree by more than rounding can explain.
        """
        given = np.array([reaction.log_constant for reaction in self.reversible.reactions])
        misfit, members = worst_cycle(self.reversible.changes, given)
        members = np.flatnonzero(self.is_reversible)[members].tolist()
        if misfit < NOTABLE_MISFIT:
            return ""
        names = "; ".join(f"[{index}] {self.reactions[index]}" for index in members)
        cause = f"the equilibrium constants round a cycle disagree by a factor of {misfit:.4g}"
        if misfit > WORST_MISFIT:
            raise InputError(f"reactions[{members[-1]}]", f"{cause}, and so contradict: {names}")
        return f"{cause}, which is taken for rounding and shared among them: {names}"

    def equilibrium(self, given: np.ndarray, shifts: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the concentrations that `given` ones come to, with ln K raised by `shifts`.

        The network must be `reversible`. Concentrations are in mol/m³.
        """
        if not self.reactions:
            return given
        is_present = given > 0
        for _ in given:
            runs = np.array(
                [~(s[:, ~is_present].any(axis=1)) for s in (self.reactants, self.products)]
            )
            is_present = is_present | (self.reactants + self.products)[runs.any(axis=0)].any(axis=0)
        is_active = ~(self.reactants + self.products)[:, ~is_present].any(axis=1)
        changes = self.changes[is_active]
        takes_part, found = changes.any(axis=0), given.astype(float)
        if takes_part.any():
            rows, logs = changes[:, takes_part], (self.logs + shifts)[is_active]
            found[takes_part] = _balanced(
                tuple(map(tuple, rows)), tuple(logs), tuple(given[takes_part])
            )
        return found


@lru_cache(maxsize=256)
def _balanced(
    rows: tuple[tuple[float, ...], ...], constants: tuple[float, ...], start: tuple[float, ...]
) -> np.ndarray:
    """Return the equilibrium of reactions with the changes `rows` and the ln K `constants`.

    Mass action holds throughout, and one invariant after another is met exactly. That descends a
    convex function, so it cannot fail, and it works on logarithms, so a solute at 1e-40 of the
    others keeps all its digits.
    """
    changes, given = np.array(rows), np.array(start)
    logs = np.linalg.lstsq(changes, np.array(constants), rcond=None)[0]
    for _ in range(MOST_SWEEPS):
        before = logs.copy()
        for row in invariants(changes, logs):
            logs += row * brentq(_surplus, -1e4, 1e4, args=(row, logs, row @ given), xtol=1e-15)
        if abs(logs - before).max() < 1e-13 * max(abs(logs).max() / 10, 1):
            return np.exp(logs)
    raise InputError("reactions", "no chemical equilibrium was found for these concentrations")


def _surplus(step: float, row: np.ndarray, logs: np.ndarray, total: float) -> float:
    """Return ln of what counts positively in an invariant, over what counts negatively."""
    used = row != 0
    terms = np.log(abs(row[used])) + logs[used] + step * row[used]
    sides = [
        np.logaddexp.reduce([*terms[sign * row[used] > 0], math.log(max(-sign * total, 1e-300))])
        for sign in (1, -1)
    ]
    return float(sides[0] - sides[1])
