"""Checks on the required dependencies that pyproject.toml states.

python .ci/dependencies.py wheels    fails unless every platform can install them from wheels
python .ci/dependencies.py lowest    prints each one pinned to its lower bound, for pip
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.14")
PYTHONS_ON_WINDOWS_ARM = ("3.12", "3.14")
# sys_platform and platform_machine, and the wheel tags that such a machine accepts.
PLATFORMS = {
    ("win32", "AMD64"): ["win_amd64"],
    ("win32", "ARM64"): ["win_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    **{
        ("linux", machine): [f"manylinux_2_{glibc}_{machine}" for glibc in range(17, 29)]
        for machine in ("x86_64", "aarch64")
    },
}


def requirements(**environment):
    """Pip judges markers by the machine that it runs on, so they are judged here instead."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    stated = map(Requirement, project["project"]["dependencies"])
    return [each for each in stated if not each.marker or each.marker.evaluate(environment)]


def wheels():
    lacking = []
    for (system, machine), tags in PLATFORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            for python in PYTHONS_ON_WINDOWS_ARM if machine == "ARM64" else PYTHONS:
                needs = requirements(
                    sys_platform=system, platform_machine=machine, python_version=python
                )
                command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
                command += ["--only-binary=:all:", f"--python-version={python}"]
                command += [f"--platform={tag}" for tag in tags]
                command += [f"{each.name}{each.specifier}" for each in needs]
                if subprocess.run(command, check=False).returncode:
                    lacking.append(f"Python {python} on {system} {machine}")
    return f"Wheels are missing for {', '.join(lacking)}." if lacking else 0


def lowest():
    for each in requirements():
        bounds = [bound.version for bound in each.specifier if bound.operator == ">="]
        if not bounds:
            return f"{each.name} has no lower bound."
        print(f"{each.name}=={bounds[0]}")
    return 0


if __name__ == "__main__":
    sys.exit({"wheels": wheels, "lowest": lowest}[sys.argv[1]]())
