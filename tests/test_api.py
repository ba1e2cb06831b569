import ast
import doctest
import graphlib
import inspect
import pydoc
import re
from pathlib import Path

import numpy as np
import pytest

import regap
from regap.cli.group import regap as commands
from regap.cli.options import Output
from tests import signatures

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("feasibility", "imaging", "instrument", "search", "verdict", "diversity", "detector"),
    *("crystal", "io", "runs", "report", "cli"),
]
PUBLIC = [name for name in regap.__all__ if name not in ("Result", "__version__")]
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(getattr(regap, name))]
SECTIONS = ["Parameters", "Returns", "Other Parameters", "Raises", "Warns", "Examples"]


def sections(function):
    """Of a docstring in numpydoc form, by title."""
    _, *parts = re.split(r"(?m)^(.+)\n-{3,}\n", inspect.getdoc(function))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names that have a description under them."""
    return re.findall(r"(?m)^(\w+).*\n    \w", section)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_the_result_and_the_errors_are_documented(name):
    function = getattr(regap, name)
    found, signature = sections(function), inspect.signature(function)
    assert list(found) == [title for title in SECTIONS if title in found]
    parameters = found["Parameters"] + found.get("Other Parameters", "")
    assert described(parameters) == list(signature.parameters)
    for parameter, stated in re.findall(r"(?m)^(\w+) : .*, (optional|default .*)$", parameters):
        default = None if stated == "optional" else ast.literal_eval(stated.split(" ", 1)[1])
        assert signature.parameters[parameter].default == default
    assert len(described(found.get("Returns", ""))) == (signature.return_annotation is not None)
    assert described(found["Raises"]) in (["InputError"], ["InputError", "RunError"])


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(getattr(regap, name))["Examples"]
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def test_the_public_names_exist_and_are_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in regap.__all__:
        assert getattr(regap, name)
        assert f"regap.{name}" in page


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(regap.InputError, match="Did you mean 'max_iterations'"):
        regap.reconstruct(np.ones((8, 8)), max_iteration=3)


@pytest.mark.parametrize("shape", [(1, 48, 48), (48, 48, 1)])
def test_axes_of_length_one_are_dropped_and_inputs_are_left_alone(shape):
    made = regap.simulate(shape=(48, 48))
    arrays = [
        each.reshape(shape).astype(float) for each in (made.intensity, made.support, made.truth)
    ]
    for array in arrays:
        array.flags.writeable = False
    result = regap.reconstruct(arrays[0], arrays[1], start=arrays[2])
    assert (result.status, result.object.shape) == ("interior", (48, 48))
    assert np.linalg.norm(result.object - made.truth) < 0.01 * np.linalg.norm(made.truth)


def test_results_are_saved_loaded_and_never_overwritten_unasked(tmp_path):
    made = regap.simulate(shape=(32, 32))
    results = regap.sweep(made.intensity, made.support, epsilon=[1e7, 3e7], search="none")
    regap.save(results, tmp_path / "two.h5")
    assert [each.summary() for each in regap.load(tmp_path / "two.h5")] == [
        r.summary() for r in results
    ]
    with pytest.raises(regap.InputError, match="exists"):
        regap.save(results[0], tmp_path / "two.h5")
    regap.save_report(results[0], tmp_path / "object.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "object.npy"), results[0].object)


def test_the_sample_is_what_simulate_makes():
    truth = np.load(ROOT / "data" / "sample" / "truth.npy")
    np.testing.assert_allclose(regap.simulate(seed=3).truth, truth, atol=1e-9)


def imports():
    """For each module, the modules of regap that it imports."""
    found = {}
    for path in (ROOT / "regap").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        froms = (node for node in nodes if isinstance(node, ast.ImportFrom))
        found[name] = {(node.module, each.name) for node in froms for each in node.names}
    return {
        name: {
            f"{module}.{item}" if f"{module}.{item}" in found else module
            for module, item in named
            if module.startswith("regap.")
        }
        for name, named in found.items()
    }


def test_imports_point_towards_feasibility():
    def layer(module):
        package = [*module.split("."), ""][1]
        return LAYERS.index(package) if package in LAYERS else None

    graph = imports()
    pairs = [(user, used) for user in graph for used in graph[user]]
    ranked = [(user, used) for user, used in pairs if None not in (layer(user), layer(used))]
    assert len(ranked) > 100
    assert [(user, used) for user, used in ranked if layer(used) > layer(user)] == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_stub_is_up_to_date():
    def definitions(text):
        nodes = ast.parse(text).body
        return [ast.unparse(node) for node in nodes if not isinstance(node, ast.ImportFrom)]

    stored = definitions(signatures.STUB.read_text("utf-8"))
    assert stored == definitions(signatures.stub()), "Run python -m tests.signatures"


@pytest.mark.parametrize("name", ["reconstruct", "sweep", "batch", "inspect", "simulate"])
def test_help_shows_every_option_of_the_command(name):
    function, command = getattr(regap, name), commands.get_command(None, name)
    of_printing = {*Output.declared(), "config"}
    flags = [
        each for each in command.params if each.name not in of_printing and each.opts[0][0] == "-"
    ]
    page = pydoc.render_doc(function, renderer=pydoc.plaintext)
    shown = " ".join(re.sub(r"(?m)^( *\w+) : .*", r"\1", page).split())  # without the types
    assert len(flags) > 5
    for flag in flags:
        assert flag.name in inspect.signature(function).parameters
        assert f"{flag.name} {flag.help.partition(' Default:')[0]}" in shown


def test_the_overview_of_a_batch(folder):
    regap.batch("pattern.npy", "out", support="box:16", search="none", max_iterations=1)
    regap.save_report("out", "overview.html")
    assert "pattern.npy" in Path("overview.html").read_text("utf-8")
    for source, path in (("out", "overview.png"), ("pattern.npy", "other.html")):
        with pytest.raises(regap.InputError):
            regap.save_report(source, path)
