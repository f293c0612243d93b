import numpy as np
import pytest
from convergence import full_errors, primitive_errors
from support import reference

pytestmark = pytest.mark.verification


@pytest.mark.parametrize("row", reference("convergence"), ids=lambda row: row["cells"])
def test_primitive_reproduces_the_published_table(row):
    cells = int(row["cells"])
    published = {name: float(value) for name, value in row.items() if name != "cells"}
    assert primitive_errors(cells) == pytest.approx(published, rel=0.001 if cells == 32 else 0.03)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_full_converges_at_the_design_order(degree):
    coarse, fine = full_errors(16, degree), full_errors(32, degree)
    for name in coarse:
        assert np.log2(coarse[name] / fine[name]) == pytest.approx(degree + ("L2" in name), abs=0.2)
