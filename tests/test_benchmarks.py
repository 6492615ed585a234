import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_every_benchmark_runs_at_a_tiny_size():
    command = [sys.executable, "-m", "benchmarks", "--tiny"]
    result = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert list(figures) == ["speed", "ingest", "scale", "reliability", "accuracy"]
    assert figures["speed"]["notebook_mean_tpr"] > 0.1
    assert figures["scale"]["rows_ratio"] == pytest.approx(10, rel=0.1)
