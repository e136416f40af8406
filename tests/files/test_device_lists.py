"""Device lists as people keep them. The workbooks in tests/data were written by openpyxl."""

import zipfile
from pathlib import Path

import pytest

from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.sheet_display import formatted
from ttrecs_daq.lots.device_list import read_devices
from ttrecs_daq.lots.sequence import read_sequence

WORKBOOKS = Path(__file__).parents[1] / "data" / "cases" / "device-list"


def listed(folder, text, **keys):
    (folder / "list.csv").write_text(text, encoding="utf-8")
    return [device.serial for device in read_devices(folder / "list.csv", **keys)]


def edited(folder, name, *changes):
    """A copy of a workbook in which each (old, new) is replaced in the XML."""
    with zipfile.ZipFile(WORKBOOKS / name) as source, zipfile.ZipFile(folder / name, "w") as copy:
        for part in source.namelist():
            text = source.read(part).decode()
            for old, new in changes:
                text = text.replace(old, new)
            copy.writestr(part, text)
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "Name,Panel 7 coupons\nDate,2026-03-01\n\nSerial,Layer\nA-1,L1\nA-2,L3\n",
        "Name,Panel 7\nShift,late\nSerial,Layer\nA-1,L1\nA-2,L3\n",
        "Device:;Coupon\n;\nLayer;S/N\nL1;A-1\nL3;A-2\n",
        "Serial #,P-77\nDate,2026-03-01\n\nserial,layer\nA-1,L1\nA-2,L3\n",
        "Device,Coupon\nDate,2026-03-01\n\nName,Layer\nA-1,L1\nA-2,L3\n",
        "Serial numbers\nLayer,Serial\nL1,A-1\nL3,A-2\n",
        "Serial,Layer\nA-1,L1\n\nSerial,Layer\nA-2,L3\n",
        "serial,layer\n------,-----\nA-1,L1\nA-2,L1\n======\n",
        "serial;;\nA-1;;\nA-2;;\n",
        "serial,type\nA-1,device\nA-2,name\n",
        "Name,Panel serial\nA-1,P-77\nA-2,P-77\n",
        "Serial,Board S/N,ID\nA-1,7,1\nA-2,8,2\n",
        "Serial,SN\nA-1,A-1\nA-2,A-2\n",
        *(
            f"Name,{serial}\nx,A-1\ny,A-2\n"
            for serial in ("Serial #", "Ser. No.", "SerialNumber", "DUT S/N:")
        ),
    ],
)
def test_the_serials_are_found(tmp_path, text):
    assert listed(tmp_path, text) == ["A-1", "A-2"]


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Serial,SN\nA-1,7\n", "'serial' and 'sn' could each hold"),
        ("Name,Board S/N\nx,7\ny,8\n", "'name' and 'board_s/n' could each hold"),
        ("Device,Name\nx,7\n", "'device' and 'name' could each hold"),
        ("Name,Layer\nA-1,L1\n\nSerial,Layer\nA-2,L3\n", "line 1 and line 4 could each be the header"),
        ("Serial,P-77\nShift,late\n\nSerial,Layer\nA-1,L1\n", "line 1 and line 4 could each be the header"),
        ("Serial,P-77\n\nName,Layer\nA-1,L1\n", "line 1 and line 3 could each be the header"),
        ("Name,Panel 7\nLayer,Serial\nL1,A-1\n", "line 1 and line 2 could each be the header"),
        ("Name,Panel\n\nCoupon,Layer\nA-1,L1\n", "line 3 could be a DUT, or the header.*serial_column"),
        ("Name,Panel 7\nCoupon,Layer\nA-1,L1\n", "line 2 could be a DUT, or the header"),
        ("Coupon,Layer\nA-1,L1\n", "no header row.*serial_column"),
        ("Serial\nA-1\n\nChecked by:\n", "line 4: 'Checked by:' looks like"),
        ("Serial\n1.23457E+11\n", "line 2.*rounded"),
        ("Serial\n#REF!\n", "line 2.*an error"),
    ],
)
def test_where_two_readings_are_possible_the_user_is_asked(tmp_path, text, question):
    with pytest.raises(InputError, match=question):
        listed(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Serial,SN\n1,A-1\n2,A-2\n", {"serial_column": "sn"}),
        ("Serial,Serial #\n1,A-1\n2,A-2\n", {"serial_column": "Serial #"}),
        ("Name,Panel 7\n\nCoupon,Layer\nA-1,L1\nA-2,L1\n", {"serial_column": "Coupon"}),
        ("Serial,P-77\nShift,late\n\nSerial,Layer\nA-1,L1\nA-2,L1\n", {"header_line": 4}),
    ],
)
def test_a_key_settles_the_question(tmp_path, text, keys):
    assert listed(tmp_path, text, **keys) == ["A-1", "A-2"]


@pytest.mark.parametrize("keys", [{"serial_column": "Coupon"}, {"header_line": 2}])
def test_a_key_that_does_not_fit_the_table_is_refused(tmp_path, keys):
    with pytest.raises(InputError, match=r"has no (column headed 'Coupon'|header row)"):
        listed(tmp_path, "Serial\nA-1\n", **keys)


def test_the_keys_of_a_sequence(tmp_path):
    (tmp_path / "list.csv").write_text("Serial,SN\n1,A-1\n", encoding="utf-8")
    head = "bench: sim\ncalibration: {kit: ideal}\nports: 1\nprocessing: {thru2x_tolerance: 2 ps}\ndevices: "
    (tmp_path / "a.yaml").write_text(
        head + "{file: list.csv, serial_column: SN, header_line: 1}", encoding="utf-8"
    )
    sequence = read_sequence(tmp_path / "a.yaml")
    assert [device.serial for device in sequence.listed] == ["A-1"]
    assert sequence.processing.built.thru2x_tolerance == 2e-12


def test_serials_keep_the_zeros_that_the_sheet_shows():
    assert [device.serial for device in read_devices(WORKBOOKS / "zeros.xlsx")] == ["0007", "0008", "0042"]


@pytest.mark.parametrize(
    ("number", "code", "shown"),
    [
        (1042, "General", "1042"),
        (12345, "000", "12345"),
        (0, "000", "000"),
        (7, '"SN-"0000', "SN-0007"),
        (7, r"\A\-00;[Red]0", "A-07"),
        (7, '"No. "General', "No. 7"),
        (12034, "000-000", "012-034"),
        (7, "[Blue]##00_)", "07"),
        (1.1, "0.00", "1.10"),
        (1.26, "0.0", None),
        (46082, "d-mmm", None),
        (1234, "#,##0", None),
        (1234567890123456, "0", None),
    ],
)
def test_number_formats(number, code, shown):
    assert formatted(float(number), code) == shown


def test_merged_cells_are_filled_down():
    devices = read_devices(WORKBOOKS / "merged.xlsx")
    assert [device.columns["layer"] for device in devices] == ["L1", "L1", "L3", "L3"]


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("formulas.xlsx", [], "line 3: column 1 holds a formula with no stored value"),
        ("formulas.xlsx", [("<v />", "<v>0</v>")], "line 3: column 1 holds a formula with no stored value"),
        ("zeros.xlsx", [('formatCode="0000"', 'formatCode="d-mmm"')], "line 2.*is a date"),
        ("zeros.xlsx", [('t="n"><v>8', 't="e"><v>#REF!')], "line 3.*'#REF!'"),
    ],
)
def test_a_cell_without_a_clear_text_is_refused(tmp_path, name, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_devices(edited(tmp_path, name, *changes))


def test_formulas_with_values_are_read_and_hidden_rows_pointed_out(tmp_path):
    changes = (
        ("><f>", ' t="str"><f>'),
        ("2</f><v />", "2</f><v>A-2</v>"),
        ('row r="3"', 'row r="3" hidden="1"'),
    )
    with pytest.warns(TtrecsWarning, match="1 hidden row.*'A-2'"):
        devices = read_devices(edited(tmp_path, "formulas.xlsx", *changes))
    assert [device.serial for device in devices] == ["A-1", "A-2"]
