import urllib.request

import pytest


@pytest.fixture
def mlflow_server(start_server):
    """Start a real server on loopback, with this `mlflow` command, and give its address."""

    def start(command="mlflow", env=None):
        _, port = start_server(
            *(command, "server", "--backend-store-uri", "sqlite:///server.db", "--workers", "1"),
            *("--host", "127.0.0.1", "--port", "{port}"),
            env={"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | (env or {}),
        )
        address = f"http://127.0.0.1:{port}"
        urllib.request.urlopen(f"{address}/health", timeout=120).close()
        return address

    return start
