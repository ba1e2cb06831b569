"""The tests run with every extra installed, which would hide an import that a user lacks."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
MODULES = {"charset-normalizer": "charset_normalizer", "pillow": "PIL", "rocket-fft": "rocket_fft"}
OPTIONAL = {
    "distributed": "runs/executors/",
    "dask": "runs/executors/",
}
"""Where the package of an extra may be imported."""


def imports():
    """Yield each package that regap imports, also inside a function, with the importing file."""
    for path in sorted((ROOT / "regap").rglob("*.py")):
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            for node in ast.walk(statement):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [getattr(node, "module", None) or each.name for each in node.names]
                    for package in {name.partition(".")[0] for name in names}:
                        if package not in (*sys.stdlib_module_names, "regap"):
                            yield package, path.relative_to(ROOT / "regap").as_posix()


def test_regap_imports_what_a_default_install_has_and_installs_nothing_else():
    names = (re.match(r"[\w-]+", line)[0] for line in PROJECT["dependencies"])
    declared = {MODULES.get(name, name) for name in names}
    found = {
        package: file
        for package, file in imports()
        if not (package in OPTIONAL and file.startswith(OPTIONAL[package]))
    }
    assert {package: file for package, file in found.items() if package not in declared} == {}
    assert declared - set(found) == set()


def test_a_run_needs_no_extra():
    extras = [*OPTIONAL, "silx", "vtk", "vtkmodules", "playwright", "pytest", "hypothesis"]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({extras}))\n"
        "import regap, regap.cli, regap.runs.batch.running, regap.report.writing\n"
        "regap.reconstruct('data/sample/intensity.tif', 'box:20', search='none', max_iterations=2)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


UNIX_ONLY = {
    "fcntl",
    "grp",
    "posix",
    "pty",
    "pwd",
    "readline",
    "resource",
    "syslog",
    "termios",
    "tty",
}


def unguarded(source):
    """Return the Unix-only modules that are imported outside a function that asks sys.platform."""
    tree = ast.parse(source)
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    guarded = {
        n for each in functions if "sys.platform" in ast.unparse(each) for n in ast.walk(each)
    }
    found = (n for n in {*ast.walk(tree)} - guarded if isinstance(n, ast.Import | ast.ImportFrom))
    return UNIX_ONLY & {getattr(n, "module", None) or each.name for n in found for each in n.names}


def test_nothing_imports_a_unix_only_module_unguarded():
    assert unguarded("def lock():\n    from fcntl import flock") == {"fcntl"}
    for path in (ROOT / "regap").rglob("*.py"):
        assert not unguarded(path.read_text(encoding="utf-8")), path
