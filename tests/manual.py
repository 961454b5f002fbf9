"""Runs the examples of a page of the manual, in order, in one folder.

`sh` blocks are run, and a `text` block right after one shows lines of its output. `console` blocks
hold both. A block after a line such as `bridge/project.yaml:` is saved under that name.
`bash` blocks install things or need other machines, and are not run.
"""

import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from geopipe.cli import main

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


# Loading the libraries takes far longer than an example's own work. So `geopipe` is a function of
# the shell, which hands its folder and arguments to this process and waits for the exit status.
_COMMAND = """
geopipe() {{
  printf '%s\\0' "$PWD" "$@" >{files}/call
  echo >&{ask}
  local status; read -r status <&{answer}
  cat {files}/out; cat {files}/err >&2
  return "$status"
}}
"""


class Shell:
    """Keeps the working folder from one example to the next."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = {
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
        with TemporaryDirectory() as files, patch.dict(os.environ, self.environment):
            status, printed = self._bash(f"{example.code}\npwd", Path(files))
        assert status == 0, f"{example.code}\n{printed}"
        *output, folder = printed.splitlines()
        self.folder = Path(folder)
        return "".join(f"{line}\n" for line in output)

    def _bash(self, code, files):
        (asked, ask), (answer, answered) = os.pipe(), os.pipe()
        function = _COMMAND.format(files=shlex.quote(str(files)), ask=ask, answer=answer)
        with (
            (files / "printed").open("wb") as printed,
            subprocess.Popen(
                ["bash", "-ec", function + code],
                cwd=self.folder,
                stdout=printed,
                stderr=subprocess.STDOUT,
                pass_fds=(ask, answer),
            ) as shell,
            os.fdopen(asked) as calls,
            os.fdopen(answered, "w", buffering=1) as answers,
        ):
            os.close(ask)
            os.close(answer)
            for _ in calls:
                print(_serve(files), file=answers)
        return shell.returncode, (files / "printed").read_text(encoding="utf-8")


def _serve(files):
    folder, *arguments, _ = os.fsdecode((files / "call").read_bytes()).split("\0")
    with (
        (files / "out").open("w", encoding="utf-8") as out,
        (files / "err").open("w", encoding="utf-8") as err,
        redirect_stdout(out),
        redirect_stderr(err),
        chdir(folder),
    ):
        try:
            return main(arguments)
        except SystemExit as stop:
            return stop.code or 0
