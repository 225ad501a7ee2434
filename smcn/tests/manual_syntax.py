"""Holds what the manual says against the real command line, without running anything."""

import re
from pathlib import PurePath

from typer.main import get_command

from smcn.cli import app
from smcn.tests.manual_blocks import invocations

SMCN = get_command(app)


def subcommands(group=SMCN, name="smcn"):
    for word, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from subcommands(command, f"{name} {word}")
        else:
            yield f"{name} {word}"


def resolve(words):
    """The name and the subcommand that `smcn ...` leads to, and the words that are left."""
    name, command, rest = "smcn", SMCN, words[1:]
    while hasattr(command, "commands") and rest and re.fullmatch(r"[a-z]+", rest[0]):
        assert rest[0] in command.commands, f"{name} has no subcommand {rest[0]!r}"
        name, command, rest = f"{name} {rest[0]}", command.commands[rest[0]], rest[1:]
    return name, command, rest


def parse(line):
    """Raises if the real parser refuses an smcn command in this line of shell."""
    for words in invocations(line):
        if PurePath(words[0]).name == "smcn":
            name, command, rest = resolve(words)
            if {"--help", "--version"} & set(rest):
                check_names(" ".join(["smcn", *words[1:]]))
            else:
                assert not hasattr(command, "commands"), f"{name} needs a subcommand"
                command.make_context(name, rest).close()


def check_names(text):
    """For a synopsis or a mention, which has placeholders or leaves out arguments."""
    name, command, rest = resolve(text.split())
    known = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
    unknown = set(re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(rest))) - known
    assert not unknown, f"{name} has no {', '.join(sorted(unknown))}"
