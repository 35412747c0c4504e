"""Check that the default install needs no compiler on Windows or on either kind of Mac.

For each platform and Python, `pip download --only-binary=:all:` must find wheels of every
dependency. pip judges environment markers by the machine that it runs on, so they are judged here.
"""

import argparse
import email
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ["3.11", "3.12", "3.13", "3.14"]
MARKERS = ("sys_platform", "platform_system", "os_name", "platform_machine")
PLATFORMS = {
    "win_amd64": ("win32", "Windows", "nt", "AMD64"),
    "macosx_14_0_arm64": ("darwin", "Darwin", "posix", "arm64"),
    "macosx_14_0_x86_64": ("darwin", "Darwin", "posix", "x86_64"),
}


def applying(requirements: list[str], platform: str, python: str) -> set[str]:
    """Those of the requirements that hold on the target, without their markers."""
    target = dict(zip(MARKERS, PLATFORMS[platform], strict=True))
    target |= {"python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    return {
        str(requirement).partition(";")[0]
        for requirement in map(Requirement, requirements)
        if requirement.marker is None or requirement.marker.evaluate(target)
    }


def required_by(wheel: Path) -> list[str]:
    """The requirements that a wheel declares."""
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if name.endswith(".dist-info/METADATA")]
        metadata = email.message_from_bytes(archive.read(min(names, key=len)))
    return metadata.get_all("Requires-Dist", [])


def complaint(requirements: list[str], platform: str, python: str) -> str:
    """What pip says is missing, or nothing."""
    wanted = applying(requirements, platform, python)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:"]
        command += ["--platform", platform, "--python-version", python, "--dest", folder]
        while True:
            done = subprocess.run([*command, *sorted(wanted)], capture_output=True, text=True)
            if done.returncode:
                errors = [line for line in done.stderr.splitlines() if line.startswith("ERROR")]
                return errors[-1] if errors else f"pip ended with {done.returncode}"
            # A dependency may need more on the target than here, as pandas does on Windows.
            declared = [line for path in Path(folder).glob("*.whl") for line in required_by(path)]
            conditional = applying([line for line in declared if ";" in line], platform, python)
            if conditional <= wanted:
                return ""
            wanted |= conditional


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", choices=list(PLATFORMS), default=list(PLATFORMS))
    parser.add_argument("--python", nargs="+", default=PYTHONS, metavar="VERSION")
    options = parser.parse_args()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    complaints = []
    for platform in options.platform:
        for python in options.python:
            complaints.append(complaint(project["dependencies"], platform, python))
            print(f"{platform}, Python {python}: {complaints[-1] or 'wheels for all'}", flush=True)
    return int(any(complaints))


if __name__ == "__main__":
    sys.exit(main())
