"""Run the benchmarks one after another, and print their figures as JSON."""

import argparse
import json
import os
import tempfile
from importlib import import_module
from pathlib import Path

ON_THE_FLEET = ("speed", "release", "busy", "accuracy", "advice", "pulled", "builtin", "reruns")
NAMES = ("ingest", "smartctl_folder", "scale", "reliability", *ON_THE_FLEET)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--tiny", action="store_true", help="only check that they run, on generated data")
    arguments = parser.parse_args()
    names = arguments.names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown benchmark: {', '.join(sorted(unknown))}")
    if set(names) & set(ON_THE_FLEET) and not arguments.tiny and not os.environ.get("DRIVECAST_TEST_DATA"):
        parser.error("set DRIVECAST_TEST_DATA to the folder that holds backblaze-fleet (see data/README.md)")
    os.environ["DRIVECAST_CACHE"] = "off"
    results = {}
    for name in names:
        with tempfile.TemporaryDirectory(prefix="drivecast-benchmark-") as work:
            results[name] = import_module(f"benchmarks.{name}").measure(Path(work), tiny=arguments.tiny)
    print(json.dumps(results, indent=2))


main()
