"""Installs the wheel, the sdist and the git URL into clean environments, and runs the main job.

Usage: check_packages.py [PACKAGE ...]; without any, they are built first. The wheel also gets the
oldest dependencies that pyproject.toml allows. The git URL gives the last commit, not the working
tree.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BIN = "Scripts" if os.name == "nt" else "bin"


def run(*command: str | Path, cwd: Path) -> str:
    return subprocess.check_output(command, cwd=cwd, text=True)


def check(name: str, requirements: list[str], folder: Path) -> Path:
    run(sys.executable, "-m", "venv", name, cwd=folder)
    python = folder / name / BIN / "python"
    run(python, "-m", "pip", "install", "--quiet", *requirements, cwd=folder)
    log = run(python, "-c", "import lagloop; print(lagloop.example_log())", cwd=folder).strip()
    assert Path(log).resolve().is_relative_to(folder)
    command = [python.with_name("lagloop"), "tune", log, "--json", "--plot", f"{name}.png"]
    result = json.loads(run(*command, cwd=folder))
    # The bundled log is simulated from a plant with a gain of 0.8.
    assert abs(result["model"]["parameters"]["gain"] - 0.8) < 0.01
    assert result["margins"]["stable"]
    assert result["margins"]["ms"] < 1.601
    assert (folder / f"{name}.png").stat().st_size > 10_000
    print(f"{name}: the main job works", flush=True)
    return Path(log).parents[1]


def check_wheel(wheel: Path, folder: Path) -> None:
    package = check("wheel", [str(wheel)], folder)
    if sys.platform == "linux":
        linked = run("ldd", *package.glob("_core*.so"), cwd=folder)
        assert not any(name in linked.lower() for name in ("blas", "lapack", "fortran", "mkl"))
    if sys.version_info >= (3, 13):
        print("oldest: not checked, as those versions need Python 3.11 or 3.12")
        return
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [f"{each.replace('>=', '==')}.*" for each in declared if ">=" in each]
    check("oldest", [str(wheel), *oldest, "pytest", "mpmath", "hypothesis", "control"], folder)
    kernels = [
        ROOT / "tests" / "systems" / f"test_{name}.py" for name in ("pade", "reduce", "time")
    ]
    print(run(folder / "oldest" / BIN / "python", "-m", "pytest", "-q", *kernels, cwd=folder))


def main(folder: Path, packages: list[Path]) -> None:
    if not packages:
        # The three builds share their compiled dependencies.
        os.environ.setdefault("CARGO_TARGET_DIR", str(ROOT / "target"))
        maturin = [sys.executable, "-m", "maturin"]
        run(*maturin, "sdist", "--out", folder, cwd=ROOT)
        run(*maturin, "build", "--release", "--locked", "--out", folder, cwd=ROOT)
        packages = [*folder.glob("*.whl"), *folder.glob("*.tar.gz")]
        check("git", [f"git+{ROOT.as_uri()}"], folder)
    for package in packages:
        if package.suffix == ".whl":
            check_wheel(package, folder)
        else:
            check("sdist", [str(package)], folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary).resolve(), [Path(each).resolve() for each in sys.argv[1:]])
