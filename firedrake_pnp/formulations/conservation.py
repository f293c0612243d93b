"""What a closed cell keeps when there are reactions, as sums over its ions."""

import numpy as np

from ..description.electrolyte.chemistry import echelon, invariants
from ..description.electrolyte.electrolyte import Electrolyte
from ..description.electrolyte.mixture import Mixture


def equilibrium_rows(electrolyte: Electrolyte, mixture: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """A row of weights for each ion: of the amounts that are kept, and of the μ_α that vanish.

    The latter are the affinities of the reactions, and those of ions that are absent.
    """
    network, is_present = electrolyte.network.reversible, electrolyte.bulk > 0
    is_active = ~(network.reactants + network.products)[:, ~is_present].any(axis=1)
    count = len(is_present)
    changes = echelon(network.changes[is_active], range(count))
    absent = np.eye(count)[~is_present]
    kept = invariants(np.vstack([changes, absent]), electrolyte.bulk)
    vanishing = np.vstack([mixture.with_solvent(changes), np.pad(absent, [(0, 0), (0, 1)])])
    return np.pad(kept, [(0, len(vanishing)), (0, 0)]), np.pad(vanishing, [(len(kept), 0), (0, 0)])


def nested_sums(
    in_bulk: np.ndarray, switched: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A basis of the sums over the ions, and what changes each.

    That is 0 for nothing, 1 for the surfaces and one-way reactions alone, and 2 for the others.
    """
    rows, kinds = list[np.ndarray](), list[int]()
    for kind, changes in enumerate([np.vstack([in_bulk, switched]), in_bulk, in_bulk[:0]]):
        for row in invariants(changes, amounts):
            if np.linalg.matrix_rank(np.array([*rows, row])) > len(rows):
                rows.append(row)
                kinds.append(kind)
    return np.array(rows), np.array(kinds)
