"""Any data as a store: the store itself, a cache of it, or a temporary one."""

import hashlib
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from ...errors import DrivecastError
from ..execution.progress import Progress, no_progress
from ..execution.workers import Workers
from ..reading.sources.files import Source
from ..reading.sources.listing import one_file, version_of
from ..reading.terms.notes import Notes
from ..reading.terms.options import DEFAULT_OPTIONS, InputOptions
from .ingestion import LOCAL_WORKERS, add
from .keyed_files import is_sound
from .location import Location
from .manifest import SEGMENTS, load_manifest
from .merging import Merger
from .store import Store
from .tasks import DataSource, Input, find_inputs
from .writing import writing


@contextmanager
def open_data(
    data: DataSource,
    *,
    options: InputOptions = DEFAULT_OPTIONS,
    cache: str | Path | None = None,
    workers: Workers = LOCAL_WORKERS,
    progress: Progress = no_progress,
) -> Iterator[Store]:
    """A lone store is opened as it is, with the filters, failures and actions of `options` as a view.

    Anything else is ingested into `cache`, which is reused while the sources and options are unchanged,
    or else into a temporary folder that lasts as long as the block.
    """
    target = Location.of(cache) if cache else None
    notes = Notes()
    inputs = find_inputs(data, options, target, notes)
    if len(inputs) == 1 and isinstance(inputs[0], Location):
        yield Store.load(inputs[0], load_manifest(inputs[0]), options)
    elif target:
        with writing(target, progress) as writer:
            # A cache that a power cut tears is found unsound, and is built again.
            merger = Merger(Location(target.root, durable=False), writer, workers, progress, notes)
            store = _cached(inputs, options, merger)
        yield store
    else:
        with tempfile.TemporaryDirectory(prefix="drivecast-") as folder:
            Path(folder, SEGMENTS).mkdir()
            merger = Merger(Location(folder, durable=False), secrets.token_hex(8), workers, progress, notes)
            yield add(inputs, options, merger, cache_of="temporary")[0]


def _cached(inputs: Sequence[Input], options: InputOptions, merger: Merger) -> Store:
    location = merger.location
    digest = _digest(inputs, options)
    manifest = load_manifest(location)
    if manifest.segments and not manifest.cache_of:
        raise DrivecastError(
            f"{location.root} is a store that `ingest` wrote, so it will not be overwritten as a cache. "
            "Name it alone as the data, or choose another folder for the output."
        )
    if manifest.cache_of == digest and is_sound(location, manifest):
        return Store.load(location, manifest, DEFAULT_OPTIONS)
    return add(inputs, options, merger, cache_of=digest)[0]


def _digest(inputs: Sequence[Input], options: InputOptions) -> str:
    listed = [one_file(path) for path in (options.failures, options.actions) if path]
    versions = [_version(one) or secrets.token_hex() for one in (*inputs, *listed)]
    content = "\n".join([version("drivecast"), options.model_dump_json(), *versions])
    return hashlib.sha256(content.encode(errors="backslashreplace")).hexdigest()


def _version(one: Input) -> str | None:
    if isinstance(one, Location):
        return f"{one.root} {load_manifest(one).catalog_file}"
    return version_of(one) if isinstance(one, Source) else None
