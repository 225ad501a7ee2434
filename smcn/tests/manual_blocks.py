"""Finds the manual's fenced blocks, their marks and their commands.

A mark is an HTML comment on a line of its own just above a fence, so readers do not see it:

    <!-- skip: REASON -->        The block is not run. Its smcn commands are still parsed.
    <!-- skip TEXT: REASON -->   The same, for only those of its commands that hold TEXT.
    <!-- run: COMMAND -->        Run first, to make what the prose takes for granted.
    <!-- save: FILE -->          The block is written to this file.
    <!-- with: TEXT -->          Lines to put before a fragment.
    <!-- swap: OLD => NEW -->    For a placeholder, or to shorten a long run.
    <!-- prints: TEXT -->        The block's output must hold this.
    <!-- needs: PROGRAM ... -->  System programs, without which the page is skipped.
"""

import re
import shlex
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/**/*.md"))]
MARK = re.compile(r"(skip|run|save|with|swap|prints|needs)(?:(?<=skip) ([^:]+))?:\s+(\S.*)", re.DOTALL)


@dataclass
class Block:
    place: str
    language: str
    shown: str
    marks: dict[str, list[str]]

    @property
    def is_skipped(self):
        return "" in self.marks["skip"]

    @property
    def text(self):
        """As it is run."""
        text = self.shown
        for swap in self.marks["swap"]:
            old, _, new = map(str.strip, swap.partition("=>"))
            assert old in text, f"{self.place}: there is no {old!r} to swap"
            text = text.replace(old, new)
        return "".join(f"{lines}\n" for lines in self.marks["with"]) + text

    def commands_to_run(self):
        if self.language != "sh" or self.is_skipped:
            return []
        for text in self.marks["skip"]:
            assert text in self.text, f"{self.place}: there is no {text!r} to skip"
        return [each for each in commands(self.text) if not any(text in each for text in self.marks["skip"])]


def blocks(page):
    marks = defaultdict(list)
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        place = f"{page.name}:{token.map[0] + 1 if token.map else ''}"
        if token.type == "html_block" and (comment := re.fullmatch(r"(?s)\s*<!--(.*)-->\s*", token.content)):
            mark = MARK.fullmatch(comment[1].strip())
            assert mark, f"{place}: this comment is not a mark"
            marks[mark[1]].append((mark[2] or "") if mark[1] == "skip" else mark[3])
        elif token.type in ("fence", "code_block"):
            yield Block(place, token.info.strip() if token.type == "fence" else "text", token.content, marks)
            marks = defaultdict(list)
        else:
            assert not marks, f"{place}: the mark above belongs to no block"


def mentions(page):
    """What stands between backticks in the prose and the tables."""
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    return [each.content for token in tokens for each in token.children or () if each.type == "code_inline"]


def commands(script):
    """One to a line, without comments. A backslash or an open quote continues a line."""
    pending = ""
    for line in script.replace("\\\n", " ").splitlines():
        pending += line
        try:
            shlex.split(pending, comments=True)
        except ValueError:
            pending += "\n"
            continue
        if command := re.sub(r"""('[^']*'|"[^"]*")|(?:^|\s)#.*""", r"\1", pending).strip():
            yield command
        pending = ""
    assert not pending, f"a quote is not closed: {pending}"


def invocations(command):
    """The words of each program in a list or a pipeline, without redirections, variables or sudo."""
    lexer = shlex.shlex(re.sub(r"(?<=\s)2>", ">", command), posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    found = [[]]
    for word in lexer:
        if set(word) <= set("();|&") and word:
            found.append([])
        elif word in (">", ">>", "<", ">&"):
            next(lexer)
        elif found[-1] or not re.fullmatch(r"sudo|\w+=.*", word):
            found[-1].append(word)
    return [words for words in found if words]
