import ast
import shutil
import zipfile
from pathlib import Path

import children
import pytest

ROOT = Path(__file__).parent.parent
COMMANDS = {"prepare", "caption", "extract", "train", "evaluate", "ablate", "run", "demo", "status"}
COMMANDS |= {"scramble", "solve", "serve", "export"}
FOLDERS = ["runtime", "pictures", "encoders", "work", "sources", "intake"]
FOLDERS += ["matching", "assembly", "answers", "solving", "scoring", "report", "training", "page"]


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
        assert wheel.getinfo("vlhsa/bundled/best.safetensors").file_size < 15 * 10**6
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


def test_the_papers_parts_import_nothing_that_we_added():
    for path in (ROOT / "model/paper").glob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        outside = {node.module.split(".")[0] for node in nodes if node.level > 1}
        assert outside <= {"config", "kernels", "layers", "sizes"}, path


def pipeline_imports(path):
    """The commands and folders of `pipeline` that a module imports."""
    package = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = package[: len(package) - node.level + 1] + (node.module.split(".") if node.module else [])
            if module[:1] == ["pipeline"]:
                yield from module[1:2] or [alias.name for alias in node.names]


def test_only_commands_lie_loose_and_only_a_few_call_others():
    loose = {path.stem: set(pipeline_imports(path)) for path in (ROOT / "pipeline").glob("[a-z]*.py")}
    assert set(loose) <= COMMANDS
    callers = {name for name, imported in loose.items() if imported & COMMANDS}
    assert "run" in callers and callers <= {"run", "demo", "ablate", "serve"}


def test_a_folder_imports_only_the_folders_before_it():
    folders = {path.parent.name for path in (ROOT / "pipeline").glob("*/__init__.py")}
    assert folders <= set(FOLDERS)
    for folder in folders:
        for path in (ROOT / "pipeline" / folder).rglob("*.py"):
            assert set(pipeline_imports(path)) <= set(FOLDERS[: FOLDERS.index(folder) + 1]), path
