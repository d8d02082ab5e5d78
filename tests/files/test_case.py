import json
import os

import pytest

from sourcing import InputError, load
from sourcing.files import case
from sourcing.files.case import parse_value

KEYS = {
    "model": "Newsvendor",
    "title": "Größe",
    "products": [{"name": "coat", "price": 25, "demand": 100}],
    "suppliers": [{"name": "mill", "cost": 9.5}],
}
TOML = """model = "Newsvendor"
title = "Größe"
[[products]]
name = "coat"
price = 25
demand = 100
[[suppliers]]
name = "mill"
cost = 9.5
"""


@pytest.fixture
def loaded(tmp_path):
    def loaded(content):
        (tmp_path / "c.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / "c.toml")

    return loaded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_and_line_end(loaded, encoding, end):
    for text in (TOML, json.dumps(KEYS, indent=1, ensure_ascii=False)):
        assert loaded(text.replace("\n", end).encode(encoding)).model_dump() == load(KEYS).model_dump()


def test_a_stray_byte_does_not_garble_the_other_accents(loaded):
    content = TOML.replace("Größe", "Größe für Köln").encode() + b"# \x96"
    assert loaded(content).title == "Größe für Köln"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("\nmodel = newsvendor", 'line 2 `model = newsvendor` is not valid TOML .* put text in "quotes"'),
        ("model = “newsvendor”", "line 1 .* straight quotes"),
        ("price = 9,5", "line 1 .* write a number as 1234.5"),
        ("share = 95%", "line 1 .* as a fraction"),
        ("share = .5", "line 1 .* 0.5"),
        ("integer = True", "line 1 .* lower case"),
        ('csv = "C:\\data\\x.csv"', "line 1 .* path with /"),
        ("price: 3", "line 1 .* equals sign"),
        ("price =\u00a03", "line 1 .* no-break spaces"),
        ("a = 1\na = 2\n", "line 2 .* give each key once"),
        ("a = 1\nb = [1,\n", "line 2 .* brackets"),
        ('{"a": 1,\n}', "line 2 .* not valid JSON .* remove any comma"),
        ('{"model": "mdp", "model": "pricing"}', "`model` is given twice"),
        ('[{"model": "mdp"}]', "holds a JSON list"),
        (json.dumps(KEYS).replace("25", "NaN"), "`products.0.price`: must be a finite number"),
        (json.dumps(KEYS).replace("25", "1e999"), "`products.0.price`: must be a finite number"),
        (TOML.replace("25", "inf"), "`products.0.price`: must be a finite number"),
        ("a = " + "9" * 5000, "thousands of digits"),
        ("a = " + "[" * 40 + "]" * 40, "limit of 32 levels"),
        ("a = " + "[" * 100_000, "limit of 32 levels"),
        ('{"a":' * 100_000, "limit of 32 levels"),
        ("a." * 100_000 + "a = 1", "limit of 32 levels"),
        ("\x89PNG\r\n\x1a\n\0\0", "is not text"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_faulty_file_is_refused_with_its_line_and_a_remedy(loaded, text, message):
    with pytest.raises(InputError, match=f"c.toml: .*{message}"):
        loaded(text)


def test_only_a_regular_file_of_a_sane_size_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge.toml").open("wb") as huge:
        huge.truncate(case.MAX_MEGABYTES * 2**20 + 1)
    faults = {
        ".": "is a folder",
        "none.toml": "no such file",
        "pipe": "device or a pipe",
        "huge.toml": "limit of 64 MB",
        "x" * 5000: "cannot be read|no such file",
        "demand.csv": "is a table, not a case",
    }
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_what_is_no_case_at_all():
    endless = {}
    endless["solve"] = endless
    with pytest.raises(InputError, match="32 levels"):
        load(endless)
    with pytest.raises(InputError, match="file's name or a dict"):
        load(None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("11", 11),
        ("[1, 2.5]", [1, 2.5]),
        ("{ mean = 3 }", {"mean": 3}),
        (" kkt ", "kkt"),
        ("2024-01-31", "2024-01-31"),
        ("1\nother = 2", "1\nother = 2"),
    ],
)
def test_values_typed_on_the_command_line(text, value):
    assert parse_value(text) == value
