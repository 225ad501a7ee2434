"""The `[[reader]]` tables of a gateway file."""

import pytest

from smcn_edge.drivers.reader_settings import ReaderSettings
from smcn_edge.settings import load_settings
from smcn_twin.errors import InputError

DOCK = '[[reader]]\nid = "dock"\nport = "tty0"\nkind = "chafon"\nplace = "warehouse"\n'


def load(tmp_path, text):
    path = tmp_path / "gateway.toml"
    path.write_text(f"format = 1\nid = 'g'\n{text}")
    return load_settings(path).readers


def test_defaults_follow_the_kind_and_the_place(tmp_path):
    lathe = '[[reader]]\nid = "r2"\nport = "COM3"\nkind = "line"\nplace = "m1"\nabsence_s = 5\n'
    assert load(tmp_path, "") == ()
    assert load(tmp_path, DOCK + lathe) == (
        ReaderSettings("dock", str(tmp_path / "tty0"), "chafon", 57600, "warehouse", True, 2.0),
        ReaderSettings("r2", "COM3", "line", 9600, "m1", False, 5.0),
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (DOCK.replace("chafon", "rc522"), "reader[1].kind: must be one of em4100, pn532, m100, chafon, line"),
        (DOCK.replace('place = "warehouse"', ""), "reader[1].place: is missing"),
        (DOCK + "absence_s = nan", "reader[1].absence_s: must be a number of seconds"),
        (DOCK + "baud = 0", "reader[1].baud: must be a whole number"),
        (DOCK + "bind = true", "reader[1].bind: unknown key; did you mean 'binds'?"),
        (DOCK + DOCK.replace("tty0", "tty1"), "reader[2]: duplicate id"),
        (DOCK + DOCK.replace("dock", "gate"), "reader[2]: duplicate port"),
        (DOCK.replace("warehouse", "dock"), "reader[1].id: duplicate id"),
        (DOCK.replace("[[reader]]", "[reader]"), "reader: write [[reader]]"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(tmp_path, text, fault):
    with pytest.raises(InputError) as raised:
        load(tmp_path, text)
    assert str(raised.value).startswith(f"{tmp_path / 'gateway.toml'}: {fault}")
