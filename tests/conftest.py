import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("DRIVECAST_TEST_DATA")
    if not folder:
        pytest.skip("set DRIVECAST_TEST_DATA to the folder of real data (see data/README.md)")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder; check its status; parse its output if it has --json."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "drivecast", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        result.json = json.loads(result.stdout) if "--json" in arguments and status != 2 else None
        return result

    return run
