"""Measurements as people save them. Every file is made here, with numbers of our own."""

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, strategies
from support import floats, seeded

import firedrake_pnp as pnp
from firedrake_pnp.files.data.files import MAX_LINES

CURVE = {"potential_V": [-0.1, 0.25], "capacitance_F_m2": [0.205, 0.3]}
SPECTRUM = {"frequency_Hz": [1000, 10], "real_ohm": [5.5, 7], "imag_ohm": [0.25, -30]}


def read(folder, content, quantity="capacitance", encoding="utf-8", **keys):
    (folder / "data").write_bytes(
        content if isinstance(content, bytes) else content.encode(encoding)
    )
    return pnp.read_data(pnp.Data(folder / "data", quantity, **keys))


def same(found, expected):
    return found.keys() == expected.keys() and all(
        np.allclose(found[k], expected[k], rtol=1e-12, atol=0) for k in found
    )


@seeded(150)
@given(
    strategies.lists(strategies.tuples(floats(-2, 2), floats(1, 99)), min_size=2, max_size=6),
    strategies.sampled_from([",", ";", "\t", " ", "   ", ", ", " | "]),
    strategies.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    strategies.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    strategies.sampled_from(["{} ({})", "{} [{}]", "{}/{}", "{} / {}"]),
    strategies.sampled_from(["", "Silver in 0.1 M salt, run 3\n\n", "# by hand\n"]),
    strategies.booleans(),
    strategies.booleans(),
)
def test_any_way_of_saving_a_table(
    tmp_path_factory, rows, gap, encoding, end, style, title, comma, swap
):
    def cell(value):
        text = f"{value:.6e}".replace(".", "," if comma else ".")
        return f'"{text}"' if comma and "," in gap else text

    lines = [
        [style.format("E", "V"), style.format("C", "µF/cm²")],
        *([*map(cell, r)] for r in rows),
    ]
    text = title + "\n\n".join(gap.join(line[:: -1 if swap else 1]) for line in lines)
    found = read(tmp_path_factory.mktemp("data"), text.replace("\n", end), encoding=encoding)
    assert np.column_stack([*found.values()]) == pytest.approx(np.array(rows) / [1, 100], rel=1e-6)


@pytest.mark.parametrize(
    "text, keys",
    [
        ("－１００,20.5\n250,30", {"units": ["mV", "uF cm-2"]}),
        ("Voltage,dlcaps \n−0.1,20.5,\n,,\n0.25,30,", {"units": ["V", "uF/cm^2"]}),
        ("time\tpotential\tC\ns\tV vs. SCE\tF/m2\n1\t-.1\t.205\n2\t.25\t.3", {}),
        ("left_potential_V,left_charge_C_m2,capacitance_F_m2\n-0.1,9,0.205\n0.25,9,0.3", {}),
        ("E (V);C1 (F/m2);C2 (F/m2)\n-0,1;9;0,205\n0,25;9;0,3", {"columns": [1, "C2"]}),
        ("E (V),C (F/m2)\n1,2\nsecond run\n-0.1,0.205\n# a note\n0.25,0.3", {"table": 2}),
        ("Cell V,C\nmV,F/m2\n-100,0.205\n250,0.3", {}),
        ("-0.100, 20.500\n0.250, 30.000", {"units": ["V", "uF/cm^2"]}),
        ('e (v),c (f/m2),note\n-0.1,0.205,"±5 %; #3,\nagain"\n0.25,0.3,=A1', {}),
        ("E (uV);C (uF/m2)\n-100,000;205,000\n250,000;300,000", {"decimal": "point"}),
    ],
)
def test_other_layouts(tmp_path, text, keys):
    assert same(read(tmp_path, text, **keys), CURVE)


FORMATS = [".3f", ".3f", ".1f", ".0f", ".6f", ".3e", ".5E", "g", "+.3f", ",.3f", ",.0f"]


@seeded(1500)
@given(
    strategies.lists(strategies.tuples(floats(-2e3, 2e3), floats(0, 5e3)), min_size=2, max_size=5),
    strategies.sampled_from([",", ";", "\t", " ", "   ", ", ", "; ", " | ", ",\t", " , "]),
    strategies.tuples(*[strategies.sampled_from(FORMATS)] * 2),
    strategies.sampled_from([1.0, 0.01]),
    strategies.booleans(),
    strategies.booleans(),
    strategies.booleans(),
)
def test_a_table_is_read_rightly_or_refused(
    tmp_path_factory, rows, gap, formats, scale, has_comma, has_headings, is_quoted
):
    written = [[format(scale * v, f) for v, f in zip(row, formats, strict=True)] for row in rows]
    meant = np.array([[float(cell.replace(",", "")) for cell in row] for row in written])
    marks = str.maketrans(".,", ",.") if has_comma else {}
    cells = [[cell.translate(marks) for cell in row] for row in written]
    flat = [cell for row in cells for cell in row]
    # With no other mark in the file, "1.000" is taken for one, as the manual says.
    assume(not (has_comma and any("." in c for c in flat) and not any("," in c for c in flat)))
    # Any program quotes a cell that holds its separator.
    is_quoted |= gap == "," and any("," in cell for cell in flat)
    lines = [gap.join(f'"{cell}"' if is_quoted else cell for cell in row) for row in cells]
    text = "\n".join([gap.join(["E/V", "C/F"])] * has_headings + lines)
    try:
        found = read(tmp_path_factory.getbasetemp(), text, units=["V", "F"])
    except pnp.InputError as refusal:
        # Beside a bare number, the points of "1.625" and the like could group thousands too.
        marked = [cell for cell in flat if "." in cell]
        is_open = 0 < len(marked) < len(flat) and all(cell[-4:-3] == "." for cell in marked)
        assert refusal.key in ("decimal", "columns")
        assert is_open or any("," in cell for cell in flat)
    else:
        assert np.column_stack([*found.values()]) == pytest.approx(meant, rel=1e-12), text


@pytest.mark.parametrize(
    "text, keys",
    [
        ("f (Hz),|Z| (ohm),Phase (deg)\n1000,2,30\n10,4,-60", {}),
        ("Frequency;Impedance;Phase\n1000;2;30\n10;4;-60", {"units": ["Hz", "ohm"]}),
        ("f/Hz\tZmod/ohm\t-Phase/°\n1000\t2\t-30\n10\t4\t60", {}),
        (f"1000 2 {np.pi / 6}\n10 4 {-np.pi / 3}", {"units": ["Hz", "ohm", "rad"]}),
    ],
)
def test_a_modulus_and_a_phase(tmp_path, text, keys):
    parts = {"real_ohm": [3**0.5, 2], "imag_ohm": [1, -(12**0.5)]}
    assert same(read(tmp_path, text, "impedance", **keys), SPECTRUM | parts)


def test_a_heading_keeps_its_name_if_its_unit_is_repeated_below_it(tmp_path):
    text = "f (Hz),Z'' (Ohm),Z' (Ohm)\nHz,Ω,Ω\n1000,0.25,5.5\n10,-30,7"
    assert same(read(tmp_path, text, "impedance"), SPECTRUM)


def test_frequencies_that_a_spreadsheet_garbled_are_named(tmp_path):
    rows = [f"{f};1;-1" for f in (1000, 316.2278, 100, 3162278, 10, 3162278, 1, 0.3162278)]
    with pytest.warns(pnp.CaseWarning, match="2 frequencies .* line 4, line 6"):
        found = read(tmp_path, "\n".join(rows), "impedance", units=["Hz", "ohm"])
    assert found["frequency_Hz"].max() == 1000


def test_a_range_keeps_its_ends(tmp_path):
    text = "E (mV),C (F/m2)\n-300,9\n-100,0.205\n250,0.3\n400,9"
    assert same(read(tmp_path, text, range=[0.25, -0.1]), CURVE)
    with pytest.raises(pnp.InputError, match="range: .*from -0.3 to 0.4 V"):
        read(tmp_path, text, range=[1, 2])


def test_either_sign_of_the_imaginary_part(tmp_path):
    rows, keys = "1,5.5,-0.25\n0.01,7,30", {"quantity": "impedance", "units": ["kHz", "Ω"]}
    assert same(read(tmp_path, "f,Z',−Z''\n" + rows, **keys), SPECTRUM)
    with pytest.warns(pnp.CaseWarning, match="taken for -Im Z.*negated = false"):
        assert same(read(tmp_path, rows, **keys), SPECTRUM)
    assert read(tmp_path, rows, negated=False, **keys)["imag_ohm"][1] == 30


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("curve")
    for row in [
        ["Silver"],
        [],
        [None, "E (V)", "C (µF/cm²)"],
        [None, -0.1, 20.5],
        [],
        [None, 0.25, 30],
    ]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert same(pnp.read_data(pnp.Data(tmp_path / "book.xlsx", "capacitance")), CURVE)


@pytest.mark.parametrize("line, gap", [(2, "0,n/a"), (2, ",1"), (3, "0,"), (4, "NaN,1")])
def test_a_row_with_a_gap_is_left_out_with_a_warning(tmp_path, line, gap):
    lines = ["E/V,C (F/m2)", "-0.1,0.205", "0.25,0.3"]
    lines.insert(line - 1, gap)
    with pytest.warns(pnp.CaseWarning, match=f"1 row.* line {line}"):
        assert same(read(tmp_path, "\n".join(lines)), CURVE)


def test_rows_of_statistics_below_the_points_are_left_out_with_a_warning(tmp_path):
    text = "n,E/V,C (F/m2)\n1,-0.1,0.205\n2,0.25,0.3\n\nMean,0.075,0.2525\nStd. dev.,0.2,0.07"
    with pytest.warns(pnp.CaseWarning, match="line [56] is left out, since '(Mean|Std)"):
        assert same(read(tmp_path, text), CURVE)


@pytest.mark.parametrize(
    "content, keys, message",
    [
        ("E,C\n1,2\n3,4", {}, "units: data: the file gives no unit for the potential"),
        ("E (mV),C (F/m2)\n1,2", {"units": ["V", "F/m^2"]}, "units: .*the file says 'E \\(mV\\)'"),
        ("E,C\n1,2", {"units": ["V", "A"]}, "units: data: wrong unit"),
        ("E (V),C1 (F),C2 (F)\n1,2,3", {}, "columns: .*several columns could be the capacitance"),
        ("E (V),C (F)\n0,1,20,5\n0,2,30,5", {}, "columns: .*2 headings stand over 4"),
        ("E (V);C (F)\n1,000;2,500", {}, "decimal: .*cannot tell"),
        ("E (V),C (F)\n1,2\nE (V),C (F)\n3,4", {}, "table: .*2 table.*line 2, line 4"),
        ("f/Hz,Z/ohm,phase\n9,2,1\n1,4,-1", {"quantity": "impedance"}, "degrees or radians"),
        ("E (mV),C (F)\nV,F\n1,2", {}, "'E \\(mV\\)' has the unit 'V' below it"),
        ("t,E (V),C (F)\n0,1 V,2\n1,3 V,4", {}, "'E \\(V\\)' has no bare numbers"),
        ("t,E (V),C (F)\n0,1,\n1,3,", {}, "'C \\(F\\)' has no bare numbers"),
        ("words", {}, "has no table of numbers"),
        (b"PK\x03\x04broken", {}, "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as .xlsx"),
        ("1,2\n" * (MAX_LINES + 1), {}, "over the limit of 200000 lines"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_is_refused_with_its_key(tmp_path, content, keys, message):
    with pytest.raises(pnp.InputError, match=message):
        read(tmp_path, content, **keys)
