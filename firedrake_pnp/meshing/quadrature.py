"""Quadrature that does not depend on the order of a cell's vertices.

That order changes with the number of ranks. Most of Firedrake's rules for tetrahedra are not
symmetric, and would let results change with it, by the quadrature error.
"""

from functools import cache
from itertools import permutations

import numpy as np

from ..internals import Rule

# Solutions of the moment equations, as orbits. Each has its total weight, the pattern of its
# barycentric coordinates, and then the values of a, b and c.
DEGREE_7 = [
    (0.09548528946413037, "aaaa", 0.25),
    (0.16931832483987158, "aaab", 0.3157011497782027, 0.052896550665392006),
    (0.1913815669971462, "aabb", 0.050489822598396426, 0.4495101774016036),
    (0.09732924995883933, "aabc", 0.02126547254148319, 0.14663881381848465, 0.810830241098549),
    (0.44648556874001244, "aabc", 0.18883383102600043, 0.04716070036099774, 0.5751716375870014),
]
DEGREE_9 = [
    (0.0010000053899060332, "aaaa", 0.25),
    (0.10931995127596718, "aaab", 0.29215633215486225, 0.12353100353541324),
    (0.001038077568525371, "aaab", 0.0011034775189712731, 0.9966895674430862),
    (0.04565024511953492, "aaab", 0.19010658015855642, 0.42968025952433075),
    (0.11796153904489373, "aaab", 0.12337700113950933, 0.629868996581472),
    (0.19017015987804525, "aabb", 0.11081420144911083, 0.3891857985508892),
    (0.07047704534100116, "aabc", 0.46020153520494694, 0.004943872228190245, 0.07465305736191587),
    (0.14785769648573943, "aabc", 0.03949424751487282, 0.26088829271284275, 0.6601232122574116),
    (0.06141642708160103, "aabc", 0.08499868907078484, 0.0035221606534538083, 0.8264804612049765),
    (0.25510885281478607, "aabc", 0.23629020818907476, 0.02446692843014372, 0.5029526551917067),
]
ORBITS: dict[int, list[tuple]] = {7: DEGREE_7, 9: DEGREE_9}


@cache
def tetrahedron_rule(degree: int) -> dict[str, int | Rule]:
    """Return the arguments for a measure. Above degree 9 there is only Firedrake's rule."""
    # Firedrake's rules of degrees 2 and 5 are symmetric. Linear elements ask for 3, and need 2.
    degree = 2 if degree <= 3 else degree | 1
    if degree not in ORBITS:
        return {"degree": degree}
    points, weights = [], []
    for weight, pattern, *values in ORBITS[degree]:
        orbit = sorted(set(permutations(values["abc".index(letter)] for letter in pattern)))
        points += [each[:3] for each in orbit]
        weights += [weight / 6 / len(orbit)] * len(orbit)
    return {"degree": degree, "scheme": Rule(np.array(points), weights)}
