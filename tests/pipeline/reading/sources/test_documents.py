import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from drivecast.errors import DrivecastError
from drivecast.pipeline.reading.sources.documents import json_documents, load_yaml, parse_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_yaml_in_any_encoding(encoding, line_end, save):
    path = save(f"site:{line_end}  name: Zürich{line_end}".encode(encoding))
    assert load_yaml(path) == {"site": {"name": "Zürich"}}


def test_numbers_mean_what_people_mean():
    assert parse_yaml("[1e-15, 2.5E3, 1_000, 0012, 1:30, .5]", where="x") == [
        1e-15,
        2500,
        1000,
        "0012",
        "1:30",
        0.5,
    ]


def test_aliases_and_merges_work():
    assert parse_yaml("a: &a {x: 1}\nb: {<<: *a, y: 2}", where="x")["b"] == {"x": 1, "y": 2}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))
REFUSALS = {
    "on line 1 and again on line 3": "a: 1\nb: 2\na: 3",
    "nested more than 64": "[" * 5000,
    "64 deep, which is the limit": "&a [*a]",
    "aliases expanded": LAUGHS,
    "line 2.*not tabs": "a:\n\tb: 1",
    "day is out of range|day 30 must be in range": "a: 2015-02-30",
    "not valid YAML": "a: !!python/object/apply:os.getcwd []",
    "cannot read": "a: !!bool maybe",
    "over 1 MiB": "#" * (1 << 21),
    "line 1.*not UTF-8": "a: Zürich".encode("cp1252"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_yaml_is_refused_with_its_cause(message, save):
    with pytest.raises(DrivecastError, match=message):
        load_yaml(save(REFUSALS[message]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 70 + "]" * 70, "nested"),
        ("[" * 10**5, "nested"),
        ('{"a": 1,', "not valid JSON"),
    ],
    ids=["deep", "very deep", "cut short"],
)
def test_bad_json_is_refused_with_its_cause(text, message):
    with pytest.raises(DrivecastError, match=message):
        list(json_documents(text, where="x"))


scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("ab: #-\né")
documents = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text("abc"), inner), max_leaves=8
)


@given(documents)
def test_what_the_standard_writers_write_reads_back(document):
    assert parse_yaml(yaml.safe_dump(document), where="x") == document
    assert list(json_documents(json.dumps(document, indent=1), where="x")) == [document]
