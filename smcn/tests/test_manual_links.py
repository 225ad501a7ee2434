"""What the manual points to exists: pages, headings, source files and benchmarks."""

import functools
import os
import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from smcn.tests.manual_blocks import PAGES, ROOT, mentions

SOURCE = re.compile(r"[\w./-]+\.(py|c|h|ld|js|css|proto|md)")
TREE = re.compile(
    r"(smcn_(?!firmware)\w+|smcn(?=/[a-z])(?!\S*/v1/)|\w+(?=/tests)|examples|deploy|docs)/[\w./-]*"
)
"""`smcn/v1/...` is a topic, `smcn/Format` a metric, and `smcn_firmware` exists only in the wheel."""


@functools.cache
def paths():
    found = []
    for directory, folders, files in os.walk(ROOT):
        folders[:] = [name for name in folders if name[0] != "." and name not in ("__pycache__", "build")]
        found += (Path(directory, name).as_posix() for name in (*folders, *files))
    return found


def links(page):
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        for each in token.children or ():
            if (target := each.attrs.get("href") or each.attrs.get("src")) and "://" not in target:
                yield target


def anchors(page):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    headings = [
        tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"
    ]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def dead_ends(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link
    text = page.read_text(encoding="utf-8")
    names = [name for name in mentions(page) if SOURCE.fullmatch(name) or TREE.fullmatch(name)]
    names += re.findall(r"[\w/]*\btest_\w+\.py|\bdeploy/[\w./-]*\w", text)
    names += (f"benchmarks/{name}" for name in re.findall(r"-m benchmarks\.(\w+)", text))
    for name in dict.fromkeys(name.removesuffix("/__pycache__") for name in names):
        # A page may name a file from within its package, or a module without its ending.
        if not any(path.endswith((f"/{name.rstrip('/')}", f"/{name}.py")) for path in paths()):
            yield name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_nothing_that_a_page_points_to_is_missing(page):
    assert list(dead_ends(page)) == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert set(ROOT.glob("docs/*.md")) - linked == set()


def test_dead_ends_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`, c\n\n[1](#a-b-c) [2](page.md#d) ![3](gone.png) `smcn_twin/kernel.py`"
        " `smcn_twin/gone/` `gone.py`\n"
        "\n<!-- skip: run by test_gone.py -->\n```sh\npython -m benchmarks.gone\n```\n"
    )
    dead = ["page.md#d", "gone.png", "smcn_twin/gone/", "gone.py", "test_gone.py", "benchmarks/gone"]
    assert list(dead_ends(page)) == dead
