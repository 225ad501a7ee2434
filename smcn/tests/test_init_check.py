import json
import re
from pathlib import Path

import pytest

from smcn.cli import main
from smcn.plants import ENGINE_FACTORY


@pytest.fixture
def smcn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["smcn", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            main()
        return (caught.value.code, *capsys.readouterr())

    return run


def check(smcn, file):
    status, out, err = smcn("check", file, "--json")
    assert (status, err) == (0, "")
    return json.loads(out)


def test_init_writes_a_pair_of_files_that_pass_check(smcn):
    status, out, _ = smcn("init", "new/shop", "--json")
    files = json.loads(out)
    assert (status, files) == (0, {"plant": "new/shop/plant.toml", "gateway": "new/shop/gateway.toml"})
    plant, gateway = check(smcn, files["plant"]), check(smcn, files["gateway"])
    assert [plant["counts"][key] for key in ("machines", "vehicles", "products")] == [3, 1, 1]
    assert (gateway["kind"], gateway["site"], gateway["warehouse"]) == ("gateway", plant["site"], True)
    assert plant["warnings"] == gateway["warnings"] == []


def test_init_prints_commands_that_can_be_pasted(smcn):
    assert "smcn demo 'my shop/plant.toml'" in smcn("init", "my shop")[1]


def test_init_never_overwrites(smcn):
    Path("gateway.toml").write_text("mine")
    status, _, err = smcn("init", ".")
    assert (status, Path("gateway.toml").read_text(), Path("plant.toml").exists()) == (2, "mine", False)
    assert err.startswith("smcn: gateway.toml: exists already")
    assert smcn("init", "gateway.toml") == (2, "", "smcn: gateway.toml: cannot be written to: File exists\n")


def test_check_sums_up_for_people(smcn):
    assert "5 systems, 11 cells, 24 machines, 12 vehicles" in smcn("check", ENGINE_FACTORY)[1]
    assert "3 machines, 2 vehicles, 11 services" in smcn("check", ENGINE_FACTORY.with_name("added.csv"))[1]
    smcn("init", ".")
    assert "115200 baud: cell sawing in system hall" in smcn("check", "gateway.toml")[1]


def test_warnings_do_not_fail_the_check(smcn):
    Path("plant.toml").write_text('format = 1\nproducts.p.route = ["paint"]')
    status, out, _ = smcn("check", "plant.toml")
    assert status == 0
    assert "warning: the plant has no vehicle" in out
    assert "warning: products.p.route[1]: nothing serves 'paint'" in out
    Path("gateway.toml").write_text('format = 1\nid = "g"')
    assert "no [[serial]]" in check(smcn, "gateway.toml")["warnings"][0]


def test_bad_input_exits_2_with_one_line(smcn):
    Path("plant.toml").write_text("format = 1\nspeed = 2")
    message = "smcn: plant.toml: speed: unknown key; did you mean 'speed_m_s'?\n"
    assert smcn("check", "plant.toml") == (2, "", message)
    assert smcn("check", "no.csv") == (2, "", "smcn: no.csv: cannot be read: No such file or directory\n")


def test_the_examples_in_the_reference_pass_check(smcn):
    page = (Path(__file__).parents[2] / "docs/files.md").read_text()
    examples = re.findall(r"```(toml|csv)\n(.*?)```", page, re.DOTALL)
    files = [Path(name) for name in ("plant.toml", "services.csv", "gateway.toml")]
    for file, (_, text) in zip(files, examples, strict=True):
        file.write_text(text)
    found = [check(smcn, file) for file in files]
    assert [(each["kind"], each["warnings"]) for each in found] == [
        ("plant", []),
        ("services", []),
        ("gateway", []),
    ]


def test_check_lists_readers_and_servers(smcn, tmp_path):
    file = tmp_path / "gateway.toml"
    reader = '[[reader]]\nid = "gate"\nport = "/dev/ttyUSB0"\nkind = "em4100"\nplace = "warehouse"\n'
    server = '[[opcua]]\nid = "lathe"\nurl = "opc.tcp://127.0.0.1:4840"\nsystem = "hall"\ncell = "turning"\n'
    file.write_text(f'format = 1\nid = "g"\n{reader}{server}')
    assert "em4100 reader gate at warehouse" in smcn("check", "gateway.toml")[1]
    found = check(smcn, "gateway.toml")
    assert (found["servers"][0]["id"], found["warnings"]) == ("lathe", [])
