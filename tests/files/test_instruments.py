"""Files in the layouts of the instruments' makers. All are made here, with numbers of our own."""

import json
import struct
import sys
import warnings

import numpy as np
import pytest
from test_data_files import SPECTRUM, read, same

import firedrake_pnp as pnp
from firedrake_pnp.files.data.points import points_of

# Two cycles of a capacitor of 10 µF beside a resistor of 100 kΩ, at 0.1 V/s.
VOLTS = np.round(0.3 - 0.1 * np.array([0, *([1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1, 0] * 2)]), 3)
AMPERES = 1e-5 * VOLTS + 1e-5 * np.append(0, np.diff(VOLTS))
SECONDS, CYCLES = np.arange(25.0), np.repeat([1, 2], [13, 12])


def lines(template, rows=slice(None), sign=1):
    values = zip(VOLTS[rows], sign * AMPERES[rows], SECONDS[rows], CYCLES[rows], strict=True)
    return "".join(
        template.format(E=E, I=A, mA=1e3 * A, uA=1e6 * A, t=t, n=n) + "\n" for E, A, t, n in values
    )


def chi(gap=", ", sign=1):
    head = "Cyclic Voltammetry\nInstrument Model:  CHI660E\n\nScan Rate (V/s) = 0.1\n\nSegment 1:\n"
    return f"{head}\nPotential/V{gap}Current/A\n\n" + lines("{E:.3f}" + gap + "{I:.3e}", sign=sign)


def gamry():
    head = "\tPt\tT\tVf\tIm\tVu\n\t#\ts\tV vs. Ref.\tA\tV\n"
    row = "\t0\t{t}\t{E:.5E}\t{I:.5E}\t0"
    parts = [slice(13), slice(13, 24), slice(24, None)]
    tables = [f"CURVE{k}\tTABLE\n{head}{lines(row, part)}" for k, part in enumerate(parts, 1)]
    return "EXPLAIN\nTAG\tCV\nSCANRATE\tQUANT\t1.00000E+002\tmV/s\n" + "".join(tables)


def palmsens_csv():
    first, second = (lines("{E},{uA:.4f}", k).split() for k in (slice(13), slice(13, None)))
    rows = [f"{a},{b}" for a, b in zip(first, [*second, ","], strict=True)]
    head = ["Date and time:,2026-01-01 12:00:00", "Notes:", "", "CV Scan 1,,CV Scan 2,"]
    head += ["Date and time measurement:,2026-01-01 11:00:00,", "V,µA,V,µA"]
    return "\n".join([*head, *rows, "\ufeff"]).encode("utf-16")


def session(arrays, method=""):
    values = [
        {"Description": name, "Unit": {"Type": unit}, "DataValues": [{"V": v} for v in numbers]}
        for name, unit, numbers in arrays
    ]
    whole = {"Measurements": [{"Method": method, "DataSet": {"Values": values}}]}
    return (json.dumps(whole) + "\ufeff").encode("utf-16")


def ivium(method, count, rows):
    return f"\0Method={method}\r\nScanrate=0.1\r\nprimary_data\r\n3\r\n{count}\r\n{rows}\0"


VOLTAMMOGRAMS = {
    "CH Instruments": chi(),
    "CH Instruments, with tabs": chi("\t"),
    "Gamry": gamry(),
    "BioLogic": "EC-Lab ASCII FILE\nNb header lines : 5\ndE/dt\t100,000\ndE/dt unit\tmV/s\n"
    "time/s\tcontrol/V\tEwe/V\t<I>/mA\tcycle number\tP/W\n"
    + lines("{t}\t9\t{E}\t{mA:.6e}\t{n}").replace(".", ","),
    "Autolab NOVA": "\ufeffPotential applied (V);Time (s);WE(1).Current (A);WE(1).Potential (V);"
    "Scan;Current range\n" + lines("9;{t};{I:.4E};{E};{n};1 µA") + ";;;;2\n" * 3,
    "PalmSens CSV": palmsens_csv(),
    "PalmSens session": session(
        [
            (name, f"PalmSens.Units.{unit}", numbers[part])
            for part in (slice(13), slice(13, None))
            for name, unit, numbers in [("E", "Volt", VOLTS), ("i", "MicroAmpere", 1e6 * AMPERES)]
        ],
        "SCAN_RATE=1.0E-001",
    ),
    "Ivium": ivium("CyclicVoltammetry", 25, lines(" {E:.5E} {I:.5E} 0")),
    "a plain table": "t (s),e (v),i (a)\n" + lines("{t},{E},{I:.6e}"),
    "a plain table, in capitals": "TIME (S),E (V),I (A)\n" + lines("{t},{E},{I:.6e}"),
    "a plain table, with units twice": "t (s),E (V),I (A)\ns,V,A\n" + lines("{t},{E},{I:.6e}"),
    "a plain table, with a time missing": "t (s),E (V),I (A)\n"
    + lines("{t},{E},{I:.6e}").replace("\n3.0,", "\nn/a,"),
}
SPECTRA = {
    "Autolab": '\ufeff"Z60W Data File: Version 1.1"\n""\n0,2,0,1,10,1000\n2\n'
    "\"  Freq (Hz)  Ampl  Z'(a)  Z''(b)\"\n1000,0,5.5,.25\n10,0,7,-30\n",
    "BioLogic": "EC-Lab ASCII FILE\nNb header lines : 4\n\n"
    "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\t\n1,0E+003\t5,5\t-0,25\t5\n10\t7\t30\t31",
    "BioLogic, with spare headings": "EC-Lab ASCII FILE\nNb header lines : 3\n"
    "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\tCs/µF\tCp/µF\n1000\t5.5\t-0.25\n10\t7\t30",
    "CH Instruments": "A.C. Impedance\nInstrument Model:  CHI\nInit E (V) = 0\n\n"
    "Freq/Hz, Z'/ohm, Z\"/ohm, Z/ohm\n\n1e+3, 5.5, .25, 5\n1e+1, 7, -3e+1, 31\n",
    "Gamry": "EXPLAIN\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t1\t2\nZCURVE\tTABLE\n"
    "\tPt\tFreq\tZreal\tZimag\n\t#\tHz\tohm\tohm\n\t0\t1000\t5.5\t.25\n\t1\t10\t7\t-30\n"
    "EXPERIMENTABORTED\tTOGGLE\tT\nFRACURVE\tTABLE\t1\n\tPt\tT\tV\n\t#\tS\tV\n\t0\t1\t2\n",
    "Ivium": ivium("Impedance", 2, " 5.5E+00 2.5E-01 1.0E+03\r\n 7.0E+00 -3.0E+01 1.0E+01\r\n"),
    "PalmSens session": session(
        [("Frequency", "Hertz", [1000, 10]), ("ZRe", "Ohm", [5.5, 7]), ("ZIm", "Ohm", [-0.25, 30])]
    ),
    "Parstat": "Potential (V)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\t\n3\t0\t0\t0\t\n"
    "3\t1000\t5.5\t.25\t\n3\t10\t7\t-30\t\n",
    "PowerSuite": "Frequency\t Zre\t Zimg\r\r\n1000\t 5.5\t .25\r\r\n10\t 7\t -30\r\r\n",
    "VersaStudio": "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\n"
    "Definition=Point #, Frequency(Hz), E Real, Z Real, Z Imag, 0\n0,1000,1,5.5,.25\n1,10,1,7,-30\n"
    "</Segment1>\n",
    "Zahner": "Number;Frequency/Hz;Impedance/Ohm;Phase/deg;Significance\n"
    "1;1K;5505.678886386309m;2.602562202499806;1\n2;10;30.805843601498726;-76.8659776936037;1\n",
    "ZPlot": "ZPLOT2 ASCII\n  Data Points: 9\n  Freq(Hz)\tAmpl\tZ'(a)\tZ''(b)\nEnd Comments\n"
    "1E+03\t0\t5.5\t.25\n1E+01\t0\t7\t-30\n",
    "ZView": '"ZPlotW Data File: Version 3.2c"\n0,3,0,1\n9\n'
    "\"  Freq(Hz)  Ampl  Z'(a)  Z''(b)\"\n1E+03, 0, 5.5, .25\n1E+01, 0, 7, -30\n",
}
pytestmark = pytest.mark.filterwarnings("error::firedrake_pnp.errors.CaseWarning")


def points(folder, content, case_rate=None, quantity="voltammogram", **keys):
    (folder / "cv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return points_of(pnp.Data(folder / "cv", quantity, **keys), "left", case_rate)


@pytest.mark.parametrize("maker", SPECTRA)
def test_a_makers_spectrum(tmp_path, maker):
    assert same(read(tmp_path, SPECTRA[maker], "impedance"), SPECTRUM)


@pytest.mark.parametrize("maker", VOLTAMMOGRAMS)
def test_a_makers_voltammogram_is_one_record_with_its_cycles_and_its_rate(tmp_path, maker):
    found = points(tmp_path, VOLTAMMOGRAMS[maker], cycles=[2])
    assert found.sweep == pytest.approx(VOLTS) and found.x == pytest.approx(VOLTS[13:])
    assert found.y == pytest.approx(AMPERES[13:]) and found.is_total
    assert found.scan_rate == (None if maker == "PalmSens CSV" else pytest.approx(0.1))
    assert maker.partition(",")[0] in found.account[0]
    assert "cycles: 2, in 4 legs; counted: 2" in found.account


def test_numbered_columns_keep_the_sign_of_their_heading(tmp_path):
    keys = {"columns": [1, 2, 3], "units": ["Hz", "ohm"]}
    found = read(tmp_path, SPECTRA["BioLogic, with spare headings"], "impedance", **keys)
    assert same(found, SPECTRUM)


def test_headings_that_have_moved_are_refused(tmp_path):
    with pytest.raises(pnp.InputError, match="no column is headed as the frequency"):
        read(tmp_path, SPECTRA["BioLogic"].replace("freq/Hz\t", ""), "impedance")


def test_a_later_table_of_cycles_keeps_the_cycles_before_it(tmp_path):
    with pytest.warns(pnp.CaseWarning, match=r"taken as cycles = \[2\]"):
        assert len(points(tmp_path, gamry(), table=2).sweep) == 25


@pytest.mark.parametrize(
    "maker, source", [("CH Instruments", "header"), ("a plain table", "times")]
)
def test_a_scan_rate_that_the_file_contradicts_is_refused(tmp_path, maker, source):
    with pytest.raises(pnp.InputError, match=f"0.05 V/s, but the file has 0.1 V/s by its {source}"):
        points(tmp_path, VOLTAMMOGRAMS[maker], case_rate=0.05)


def test_positive_reductions_are_pointed_out(tmp_path):
    with pytest.warns(pnp.CaseWarning, match="reductions seem to be positive.*negated = true"):
        points(tmp_path, chi(sign=-1))
    assert points(tmp_path, chi(sign=-1), negated=True).y == pytest.approx(AMPERES)


def test_several_spectra_are_pointed_out_and_cycles_picks_one(tmp_path):
    rows = [f"{f}\t{k}\t1" for k in (5, 9) for f in (1000, 100, 10)]
    text = "\n".join(["EC-Lab ASCII FILE", "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm", *rows])
    with pytest.warns(pnp.CaseWarning, match="holds 2 spectra.*`cycles`"):
        read(tmp_path, text, "impedance")
    assert read(tmp_path, text, "impedance", cycles=[2])["real_ohm"].tolist() == [9, 9, 9]
    with pytest.raises(pnp.InputError, match="cycles: .*has 3, but the data have only 2"):
        read(tmp_path, text, "impedance", cycles=[3])


def zahner_spectrum():
    impedances = np.array([5.5 + 0.25j, 6 - 3j, 7 - 30j])
    columns = [1000, 100, 10], abs(impedances), np.angle(impedances)
    numbers = struct.pack(">9d", *np.concatenate(columns))
    return b"\xff\xff\xff\xff\xff\xfe" + (2).to_bytes(6) + numbers


@pytest.mark.parametrize(
    "content, module, package",
    [
        (zahner_spectrum(), "zahner_analysis.file_import.ism_import", "zahner-analysis"),
        (b"BIO-LOGIC MODULAR FILE\x1a" + bytes(40), "galvani", "galvani"),
    ],
    ids=["ism", "mpr"],
)
def test_a_binary_format_says_what_to_install(tmp_path, monkeypatch, content, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pnp.InputError, match=f"pip install {package}"):
        read(tmp_path, content, "impedance")


def test_a_zahner_spectrum_through_the_makers_library(tmp_path):
    pytest.importorskip("zahner_analysis.file_import.ism_import")
    found = read(tmp_path, zahner_spectrum(), "impedance")
    assert dict(zip(found["frequency_Hz"], found["imag_ohm"], strict=True)) == pytest.approx(
        {1000: 0.25, 100: -3, 10: -30}
    )


def test_a_biologic_spectrum_through_galvani(tmp_path):
    pytest.importorskip("galvani")

    def module(name, data):
        header = name.ljust(10) + name.ljust(25) + struct.pack("<II", len(data), 0) + b"01/01/26"
        return b"MODULE" + header + data

    # The columns 32, 37 and 38 are the frequency, Re Z and -Im Z.
    columns = (struct.pack("<IB", 2, 3) + bytes([32, 37, 38])).ljust(100, b"\0")
    rows = struct.pack("<6f", 1000, 5.5, -0.25, 10, 7, 30)
    content = b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4)
    content += module(b"VMP Set", b"") + module(b"VMP data", columns + rows)
    assert same(read(tmp_path, content, "impedance"), SPECTRUM)


@pytest.mark.parametrize("maker", sorted(VOLTAMMOGRAMS.keys() - {"PalmSens CSV"}))
def test_a_file_that_is_cut_short_gives_its_beginning_or_a_message(tmp_path, maker):
    whole = VOLTAMMOGRAMS[maker]
    for end in range(0, len(whole), 1 + len(whole) // 40):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = points(tmp_path, whole[:end])
        except pnp.InputError:
            continue
        assert found.x[:-1] == pytest.approx(VOLTS[: len(found.x) - 1])
