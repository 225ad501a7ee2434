"""Does what the manual says, page by page and in order, in a scratch copy of the checkout's data.

`sh` and `python` blocks are run, `c` is compiled, `toml` and `csv` are loaded as smcn would, and `json` is
parsed. `text` is output or a synopsis, in which only the names of subcommands and flags are checked. Anything
else needs a mark; `manual_blocks` lists them.
"""

import json
import re
import shlex
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

from smcn.commands.check import check
from smcn.tests.manual_blocks import PAGES, ROOT, blocks, commands, invocations, mentions
from smcn.tests.manual_syntax import check_names, parse, subcommands
from smcn.tests.manual_terminal import Terminal, check_loopback, check_runnable
from smcn_hil.rig.firmware import PACKAGES
from smcn_hil.rig.rig_file import load_rig
from smcn_twin.errors import InputError

DATA = ("examples", "smcn/plants", "firmware_bridge/stm32", "twin/smcn_twin/dispatch")
EXAMPLES = sorted(
    file for file in ROOT.glob("examples/**/*") if file.is_file() and "__pycache__" not in file.parts
)
LOADERS = (("", check), ("", load_rig), ("format = 1\n", check), ('format = 1\nid = "gateway"\n', check))
"""What a fragment of each kind of file lacks, and what reads it."""


def load(text, file):
    refusals = []
    for head, loader in LOADERS if file.suffix == ".toml" else LOADERS[:1]:
        file.write_text(head + text, encoding="utf-8")
        try:
            return loader(file)
        except InputError as error:
            refusals.append(str(error))
    raise AssertionError("\n".join(["it is no file that smcn reads:", *refusals]))


def proofread(page):
    for text in mentions(page):
        if text.startswith("smcn "):
            check_names(text)
    for block in blocks(page):
        if block.language == "sh":
            for command in commands(block.shown):
                parse(command)
            for command in block.commands_to_run():
                check_runnable(command)
            continue
        for text in re.findall(r"(?m)^(?:\$ )?(smcn [a-z].*)", block.shown):
            check_names(text)
        if block.language == "python":
            compile(block.shown, block.place, "exec")
        is_known = block.language in ("python", "c", "toml", "csv", "json", "text")
        assert is_known or block.is_skipped or block.marks["save"], (
            f"{block.place}: name its language, or mark it"
        )


def follow(pages, scratch, need):
    found, home = [block for page in pages for block in blocks(page)], scratch / "reader"
    programs = {name for block in found for mark in block.marks["needs"] for name in mark.split()}
    for program in programs | {"curl" for block in found if "curl " in block.shown}:
        need(program, PACKAGES.get(program))
    for name in DATA:
        shutil.copytree(ROOT / name, home / name, ignore=shutil.ignore_patterns("build", "__pycache__"))
    typed = " ".join(command for block in found for command in block.commands_to_run())
    to_load = []
    with Terminal(home, scratch) as terminal:
        for page in pages:
            terminal.type(f"cd {shlex.quote(str(home))}")
            for block in blocks(page):
                print(block.place)
                text = carry_out(block, terminal)
                is_used = block.is_skipped or any(name in typed for name in block.marks["save"])
                if block.language in ("toml", "csv") and not is_used:
                    to_load.append((block.place, text, terminal.directory / f"example.{block.language}"))
    # Last, since a file may name one that stands further down the page.
    for place, text, file in to_load:
        print(place)
        load(text, file)


def carry_out(block, terminal):
    """Gives the block's text as it was used."""
    for command in block.marks["run"]:
        terminal.type(command)
    if block.is_skipped:
        return ""
    text = terminal.on_free_ports(block.text)
    for name in block.marks["save"]:
        (terminal.directory / name).parent.mkdir(parents=True, exist_ok=True)
        (terminal.directory / name).write_text(text, encoding="utf-8")
    printed = "".join(map(terminal.type, block.commands_to_run()))
    if block.language == "python":
        check_loopback(text)
        (terminal.directory / "example.py").write_text(text, encoding="utf-8")
        printed = terminal.type("python example.py")
    elif block.language == "c":
        (terminal.directory / "example.c").write_text(text, encoding="utf-8")
        terminal.type("arm-none-eabi-gcc -ffreestanding -fsyntax-only -Wall -Werror -Ilink example.c")
    elif block.language == "json":
        read_json(text)
    for expected in block.marks["prints"]:
        assert expected in printed
    terminal.end_block()
    return text


def tours():
    """Pages that start the same demo in the background are followed in one terminal, and share it."""
    found = defaultdict(list)
    for page in PAGES:
        demo = re.search(r"(smcn demo[^&=\n]*&) -->", page.read_text(encoding="utf-8"))
        found[demo[1] if demo else page].append(page)
    return list(found.values())


def read_json(text):
    """One document, or one to a line."""
    while text := text.strip():
        text = text[json.JSONDecoder().raw_decode(text)[1] :]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_block_is_placed_and_every_command_parses(page):
    proofread(page)


@pytest.mark.parametrize("pages", tours(), ids=lambda pages: "+".join(page.stem for page in pages))
def test_the_pages_work(pages, tmp_path, need):
    follow(pages, tmp_path, need)


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: str(file.relative_to(ROOT)))
def test_every_example_file_is_loaded_or_run(file):
    if file.suffix == ".toml" and file not in files_in_commands():
        check(file)
    else:
        assert file in PAGES or file in files_in_commands(), "no command in the manual that is run names it"


def files_in_commands():
    found = set()
    for page in PAGES:
        directory = ROOT
        for block in blocks(page):
            for command in (*block.marks["run"], *block.commands_to_run()):
                for program, *arguments in invocations(command):
                    if program == "cd":
                        directory = (directory / arguments[0]).resolve()
                    elif program in ("smcn", "python"):
                        found |= {directory / word for word in arguments}
    return found


def test_the_command_line_page_has_a_row_and_a_link_for_every_subcommand():
    rows = re.findall(r"(?m)^\| \[`(smcn[a-z ]*)`\]\(", (ROOT / "docs/command-line.md").read_text())
    assert sorted(rows) == sorted(subcommands())


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```\nsmcn init shop\n```", "name its language"),
        ("```sh\nsystemctl restart smcn-edge\n```", "does not run systemctl"),
        ("```sh\nsudo smcn init shop\n```", "needs root"),
        ("```sh\ncurl https://twin.example/healthz\n```", "another host"),
        ("<!-- skip: root -->\n```sh\nsudo /opt/bin/smcn edge g.toml --fast\n```", "No such option: --fast"),
        ("<!-- skip: slow -->\n```sh\ncd x && smcn demo --port many\n```", "valid integer"),
        ("<!-- skpi: slow -->\n```sh\nsmcn hil\n```", "not a mark"),
        ("<!-- skip: slow -->\nProse.", "belongs to no block"),
        ("Run `smcn network flow`.", "no subcommand 'flow'"),
        ("```text\nsmcn demo [--sped X]\n```", "has no --sped"),
        ("```sh\nsmcn check nothing.toml\n```", "exit 2"),
        ("```sh\nsmcn schedule nothing.fjs\n```", "exit 2"),
        ("```sh\nsmcn edge nothing.toml\n```", "cannot be read"),
        ("<!-- prints: 3 -->\n```python\nprint(1 + 1)\n```", "'3' in '2"),
        ("```toml\n[history]\ndyas = 3\n```", "did you mean 'days'"),
        ('```json\n{"a": 1}\n{"b"}\n```', "Expecting"),
    ],
)
def test_a_wrong_page_fails(page, complaint, tmp_path, need):
    def read(file):
        proofread(file)
        follow([file], tmp_path, need)

    Path(tmp_path, "page.md").write_text(page)
    with pytest.raises(Exception, match=complaint):
        read(tmp_path / "page.md")
