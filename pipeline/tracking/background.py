"""Load MLflow in a second process while the `run` or `choose` command works. A thread would hold the GIL.

Loading is a third of the time of `choose`, and a fifth of that of a run whose results are cached.
Without the process, or if it fails to start, `deliver` logs in this one.
"""

import gc
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module

from ...errors import DrivecastError
from .connection import brief, quiet_mlflow, tracking_uri
from .database import sqlite_file
from .record import Receipt, RunRecord
from .wheel import own_wheel
from .writing import write_record

_READY = b"R"
_PROGRAM = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
    f"sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"
)
_logger: ContextVar["subprocess.Popen[bytes] | None"] = ContextVar("logger", default=None)


@contextmanager
def preparing_mlflow(changes: Mapping[str, object]) -> Iterator[None]:
    """Start the second process, for one `deliver` within, unless these changes to the config turn tracking off."""
    # A saved run may yet turn it off, but waiting to read that would lose the head start.
    tracking = changes.get("tracking")
    enabled = not isinstance(tracking, dict) or tracking.get("enabled") is not False
    started = _start() if enabled and "mlflow" not in sys.modules else None
    if started is None:
        yield
        return
    token = _logger.set(started)
    with started:
        try:
            yield
        finally:
            started.kill()
            _logger.reset(token)


def deliver(record: RunRecord) -> Receipt:
    """Log through the waiting process, or else in this one."""
    logger = _logger.get()
    if not (logger and logger.stdin and logger.stdout) or "mlflow" in sys.modules:
        return write_record(record)
    if logger.stdout.read(1) != _READY or logger.poll() is not None:
        return write_record(record)
    pickle.dump(record, logger.stdin)
    logger.stdin.flush()
    try:
        answer: Receipt | str = pickle.load(logger.stdout)
    except EOFError:
        answer = f"the process that was logging ended with status {logger.wait()}."
    if isinstance(answer, str):
        raise DrivecastError(answer)
    return answer


def _start() -> "subprocess.Popen[bytes] | None":
    # -P keeps the working folder's modules from shadowing the standard library's.
    command = [sys.executable, "-P", "-c", _PROGRAM, json.dumps(list(map(str, sys.path)))]
    with suppress(OSError, TypeError):  # An embedded Python may have no executable.
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    return None


def serve() -> None:
    """The second process: load, log one record, and answer. It writes nothing until it has the record."""
    gc.disable()  # Loading makes millions of objects and little garbage.
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    with quiet_mlflow(), suppress(EOFError, BrokenPipeError):
        with suppress(Exception):  # Logging meets the same fault, and reports it.
            _load()
        answers.write(_READY)
        record = pickle.load(sys.stdin.buffer)
        answer: Receipt | str
        try:
            answer = write_record(record)
        except Exception as error:
            answer = brief(error)
        answers.write(pickle.dumps(answer))
    os._exit(0)


def _load() -> None:
    import_module("mlflow.pyfunc")
    own_wheel()
    if sqlite_file(tracking_uri(None)):
        import_module("mlflow.store.tracking.sqlalchemy_store")
