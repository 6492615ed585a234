import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.config.schema import Config
from drivecast.pipeline.decision.results import Decision, PeriodResult

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", ROOT / "data" / "README.md", *(ROOT / "docs").rglob("*.md")])


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("guide", sorted((ROOT / "docs" / "guides").glob("*.md")), ids=lambda path: path.stem)
def test_a_guide_runs_as_written(guide, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    assert blocks(guide)
    for language, code in blocks(guide):
        command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        result = subprocess.run(
            [*command, code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"
        assert "logging failed" not in result.stderr


def test_every_link_leads_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    ]
    assert links
    assert [f"{page.name}: {link}" for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_every_key():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("config.md", "mlflow.md", "run-folder.md"))
    sections = Config().model_dump(exclude={"input"})
    keys = [
        key
        for name, section in sections.items()
        for key in (section if isinstance(section, dict) else [name])
    ]
    keys += [
        key
        for key in (*Decision.model_fields, *PeriodResult.model_fields)
        if not key.endswith(("_low", "_high"))
    ]
    assert [key for key in keys if not re.search(rf"[`.]{key}`", text)] == []
    [(_, example)] = blocks(ROOT / "docs" / "config.md")
    assert len(load_config(yaml.safe_load(example)).candidates) == 4
