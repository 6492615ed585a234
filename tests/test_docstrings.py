"""Each public function documents its arguments, and has an example that runs."""

import contextlib
import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import drivecast

ROOT = Path(__file__).parents[1]
SHARED = "See `help(drivecast)`."


def public_functions():
    """Those of `drivecast`, and those of `drivecast.reliability` that the manual lists."""
    listed = (ROOT / "docs" / "api.md").read_text().partition("## Maths on arrays\n")[2].partition("\n## ")[0]
    maths = re.findall(r"`(?!drivecast)(\w+)\.(\w+)`", listed)
    assert maths
    names = [getattr(drivecast, name) for name in drivecast.__all__]
    names += [getattr(import_module(f"drivecast.reliability.{module}"), name) for module, name in maths]
    return [each for each in names if inspect.isfunction(each)]


def documented(thing):
    """What the `Args` section says of each argument, old spellings included."""
    section = inspect.getdoc(thing).partition("\nArgs:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^    (\w[\w, ]*): (.+)", section, re.M)
    old = re.findall(r"`(\w+)` is \w+ (old spelling)", section)
    return {name: text for names, text in entries + old for name in names.split(", ")}


@pytest.mark.parametrize("function", public_functions(), ids=lambda function: function.__name__)
def test_a_public_function_documents_each_argument_and_has_an_example(function):
    said = documented(function)
    assert said.keys() == inspect.signature(function).parameters.keys()
    assert {name for name, text in said.items() if text == SHARED} <= documented(drivecast).keys()
    examples = doctest.DocTestParser().get_examples(function.__doc__)
    assert any(f"{function.__name__}(" in example.source for example in examples)
    assert any(example.want for example in examples)


def test_every_example_gives_what_it_shows(tmp_path):
    """In a process of its own, since MLflow keeps its store and its active run in globals."""
    store = {"MLFLOW_TRACKING_URI": f"sqlite:///{tmp_path}/mlflow.db", "MLFLOW_DISABLE_TELEMETRY": "true"}
    result = subprocess.run(
        [sys.executable, "-P", __file__], cwd=tmp_path, env=os.environ | store, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(result.stdout) > len(public_functions())


def run_examples():
    """The package's example first. Each other one starts from its names, in a copy of the folder that it leaves."""
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    [first] = [example for example in finder.find(drivecast) if example.name == "drivecast"]
    Path("start").mkdir()
    with contextlib.chdir("start"):
        runner.run(first, clear_globs=False)
    names = {name: first.globs[name] for name in ("drivecast", "rules")}
    sources = [
        path for part in ("features", "pipeline", "reliability") for path in (ROOT / part).rglob("*.py")
    ]
    for path in sorted(path for path in sources if ">>> " in path.read_text()):
        module = import_module(".".join(("drivecast", *path.relative_to(ROOT).with_suffix("").parts)))
        for example in finder.find(module, extraglobs=names):
            if example.examples:
                with contextlib.chdir(shutil.copytree("start", example.name)):
                    runner.run(example)
    return runner


if __name__ == "__main__":
    finished = run_examples()
    sys.stdout.write(f"{finished.tries}\n")
    sys.exit(finished.failures > 0)
