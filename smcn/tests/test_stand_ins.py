"""What `smcn device` and `smcn broker` refuse. The first plant's page, which is a test too, runs them."""

import socket

import pytest

from smcn.cli import main
from smcn.plants import STARTER


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("device plant.toml saw9", "plant.toml: has no machine or vehicle 'saw9'"),
        ("device plant.toml milling", "has no machine or vehicle 'milling'"),
        ("device plant.toml bare", "bare: a stand-in needs 1 to"),
        ("device plant.toml cart1 --opcua 0", "--opcua: is for machines"),
        ("device plant.toml saw1 --opcua 0 --qemu 0", "cannot go with --qemu"),
        ("device plant.toml saw1 --qemu 0", "twin.clock_rate: must be a whole number"),
        ("device plant.toml saw1 --opcua {port}", "--opcua: cannot listen on port {port}"),
        ("broker --port {port}", "--port: cannot listen on port {port}"),
    ],
)
def test_bad_input_exits_2_with_one_line(command, complaint, tmp_path, monkeypatch, capsys):
    text = (STARTER / "plant.toml").read_text().replace("# clock_rate = 50", "clock_rate = 2.5")
    (tmp_path / "plant.toml").write_text(f'{text}\n[machines.bare]\ncell = "milling"\n')
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr("sys.argv", ["smcn", *command.format(port=port).split()])
        with pytest.raises(SystemExit, match="2"):
            main()
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint.format(port=port) in line
