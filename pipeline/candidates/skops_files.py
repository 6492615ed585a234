"""Read facts from a skops file as data, whichever scikit-learn is installed: it is a zip of JSON and arrays."""

import io
import json
import re
import sys
import zipfile
from collections.abc import Sequence
from importlib.metadata import packages_distributions
from typing import Any

import numpy as np

from .plain_models import Forest, Linear, PlainModel

SCHEMA = "schema.json"


def listed_types(trust: Sequence[str]) -> tuple[str, ...]:
    """The types to trust, as a tuple. A lone name is one type, not a sequence of letters."""
    return (trust,) if isinstance(trust, str) else tuple(trust)


def is_skops(saved: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        return SCHEMA in archive.namelist()


def sklearn_version(saved: bytes) -> str:
    """The version that fitted the pipeline."""
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        return str(json.loads(_state(json.loads(archive.read(SCHEMA)))["_sklearn_version"]["content"]))


def packages_in(saved: bytes) -> list[str]:
    """The installed packages whose types the pipeline holds, beyond those that every pipeline needs."""
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        modules = set(re.findall(r'"__module__": "(\w+)', archive.read(SCHEMA).decode()))
    others = modules - {"sklearn", "numpy", "drivecast", *sys.stdlib_module_names}
    providers = packages_distributions() if others else {}
    return sorted({providers[module][0] for module in others if module in providers})


def as_plain_model(saved: bytes) -> PlainModel | None:
    """The forest or logistic regression that model format 1 kept in skops. None for any other classifier."""
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:

        def array(owner: dict[str, Any], name: str) -> Any:
            return np.load(io.BytesIO(archive.read(_state(owner)[name]["file"])), allow_pickle=False)

        steps = _state(json.loads(archive.read(SCHEMA)))["steps"]["content"]
        imputer, scaler, classifier = (step["content"][1] for step in steps)
        scaling = array(imputer, "statistics_"), array(scaler, "scale_"), array(scaler, "min_")
        kind = classifier["__module__"].partition(".")[0], classifier["__class__"]
        if kind == ("sklearn", "LogisticRegression"):
            return Linear(*scaling, array(classifier, "coef_")[0], array(classifier, "intercept_"))
        if kind == ("sklearn", "RandomForestClassifier"):
            trees = [_state(tree)["tree_"] for tree in _state(classifier)["estimators_"]["content"]]
            return Forest.of_trees(scaling, [(array(t, "nodes"), array(t, "values")) for t in trees])
    return None


def _state(node: dict[str, Any]) -> Any:
    return node["content"]["content"]
