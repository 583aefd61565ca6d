import ast
import shutil
import zipfile
from pathlib import Path

import children
import pytest

ROOT = Path(__file__).parent.parent


def test_the_wheel_adds_one_name_and_holds_every_file_that_runs(tmp_path):
    source = tmp_path / "source"
    parts = ("model", "cache", "pipeline", "bundled")
    for part in parts:
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (*ROOT.glob("*.py"), ROOT / "pyproject.toml", ROOT / "README.md"):
        shutil.copy(path, source)
    wanted = {f"vlhsa/{path.relative_to(source)}" for part in parts for path in (source / part).rglob("*.*")}
    build = "import sys, setuptools.build_meta as backend; backend.build_wheel(sys.argv[1])"
    children.python("-c", build, tmp_path, cwd=source).check_returncode()
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        assert wheel.getinfo("vlhsa/bundled/best.safetensors").file_size < 10**7
    assert wanted <= names and {name.split("/")[0] for name in names if ".dist-info" not in name} == {"vlhsa"}


@pytest.mark.parametrize(
    ("part", "forbidden"),
    [
        ("model", {"cache", "pipeline", "cli", "h5py"}),
        ("cache", {"model", "pipeline", "cli"}),
        ("pipeline", {"cli", "h5py"}),
    ],
)
def test_imports_run_one_way(part, forbidden):
    imported = set()
    for path in (ROOT / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {(getattr(node, "module", None) or alias.name).split(".")[0] for alias in node.names}
    assert "numpy" in imported and not imported & forbidden
