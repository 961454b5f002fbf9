"""Runs the examples of a page of the manual, in order, in one folder.

`sh` blocks are run, and a `text` block right after one shows lines of its output. `console` blocks
hold both. A block after a line such as `bridge/project.yaml:` is saved under that name.
`bash` blocks install things or need other machines, and are not run.
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]}

_BLOCK = re.compile(
    r"(?:^(\S+\.(?:yaml|csv)):\n\n)?^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL
)


@dataclass
class Example:
    language: str
    code: str
    shown: str = ""
    name: str | None = None


def read_page(name):
    """The text of a page such as `results.md`, in whichever folder of docs/ it lies."""
    return PAGES[name].read_text(encoding="utf-8")


def examples(page):
    found, end = [], 0
    for block in _BLOCK.finditer(page):
        name, language, body = block.groups()
        adjacent = found and not page[end : block.start()].strip()
        if language == "text" and adjacent and found[-1].language == "sh":
            found[-1].shown = body
        elif language == "console":
            for call in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                found.append(Example("sh", *call.split("\n", 1)))
        else:
            found.append(Example(language, body, name=name))
        end = block.end()
    return found


class Shell:
    """Keeps the working folder from one example to the next."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "GIT_CONFIG_GLOBAL": os.devnull,
            **{f"GIT_{who}_NAME": "test" for who in ("AUTHOR", "COMMITTER")},
            **{f"GIT_{who}_EMAIL": "test@example.invalid" for who in ("AUTHOR", "COMMITTER")},
        }

    def run(self, example):
        if example.name:
            (self.folder / example.name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / example.name).write_text(example.code, encoding="utf-8")
        if example.language != "sh":
            return ""
        done = subprocess.run(
            ["bash", "-ec", f"{example.code}\npwd"],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert done.returncode == 0, f"{example.code}\n{done.stdout}"
        *output, folder = done.stdout.splitlines()
        self.folder = Path(folder)
        return "".join(f"{line}\n" for line in output)
