import doctest
import re
import shutil
import sys
from pathlib import Path

import pytest

from geopipe.cli import arguments
from tests.manual import PAGES, ROOT, Shell, examples, read_page

TEXTS = {name: read_page(name) for name in PAGES}


def pages_with(*languages):
    return [
        name for name, text in TEXTS.items() if any(e.language in languages for e in examples(text))
    ]


@pytest.fixture
def checkout(projects, tmp_path):
    shutil.copytree(projects, tmp_path / "projects")
    return tmp_path


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("git"), reason="needs bash and git")
@pytest.mark.parametrize("name", pages_with("sh"))
def test_the_commands_give_the_output_that_is_shown(checkout, name):
    shell = Shell(checkout)
    for example in examples(TEXTS[name]):
        output = shell.run(example)
        lines = (line.strip() for line in output.splitlines())
        for shown in example.shown.splitlines():
            if shown.strip() not in ("", "..."):
                assert shown.strip() in lines, f"{example.code}\n{output}"


@pytest.mark.slow
@pytest.mark.parametrize("name", pages_with("python", "pycon"))
def test_the_python_examples(checkout, monkeypatch, name):
    monkeypatch.chdir(checkout)
    names = {}
    for example in examples(TEXTS[name]):
        if example.language == "python":
            exec(example.code, names)
        elif example.language == "pycon":
            session = doctest.DocTestParser().get_doctest(example.code, names, name, None, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", TEXTS[name]):
        assert (PAGES[name].parent / target).exists(), target


def test_the_readme_lists_every_page():
    listed = {ROOT / path for path in re.findall(r"docs/[\w/-]+\.md", TEXTS["README.md"])}
    assert listed == set(ROOT.glob("docs/**/*.md"))


def test_no_two_pages_share_a_name():
    assert len(PAGES) == 1 + len(list(ROOT.glob("docs/**/*.md")))


def test_every_flag_is_documented():
    flags = set(re.findall(r'"(--[a-z-]+)"', Path(arguments.__file__).read_text(encoding="utf-8")))
    assert flags == set(re.findall(r"`(--[a-z-]+)", TEXTS["commands.md"]))
