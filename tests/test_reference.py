"""reference/make.py reproduces the computed tables, without the package."""

import make
import pytest
from support import TESTS, finish, start

# Two rows of each table that is slow to compute. The others are taken whole.
ROWS = {"junction": [1, 9], "kinetics": [2, 14], "voltammogram": [31, 43]}


@pytest.mark.parametrize("name", make.TABLES)
def test_a_table_is_reproduced_to_its_last_digit(name):
    _, rows = make.read(name)
    for index in ROWS.get(name, range(len(rows))):
        assert make.TABLES[name].difference(rows[index]) < 0.6, rows[index]


def test_a_row_needs_only_its_first_columns():
    _, rows = make.read("polarisation")
    assert [make.TABLES["polarisation"].filled(row[:5]) for row in rows] == rows


def test_every_table_is_made_or_has_its_source_named():
    others = {path.stem for path in TESTS.glob("reference/*.csv")} - set(make.TABLES)
    assert [name for name in others if f"{name}.csv" not in make.__doc__] == []


def test_the_references_need_neither_the_package_nor_firedrake():
    script = f"""
import sys
sys.path += {[str(TESTS / "reference"), str(TESTS / "helpers")]!r}
sys.modules.update(firedrake=None, firedrake_pnp=None)
import make, example_answers
"""
    done = finish(start("-c", script))
    assert done.returncode == 0, done.stderr
