"""The commented cases that ship with the package."""

import re
import tomllib
from pathlib import Path

from sourcing.core.errors import InputError, suggestion

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the cases inside the package; in a checkout they lie beside it.
FOLDER = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
_DATA_FILE = re.compile(r'\bcsv = "([^"]+)"')


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def example_text(name: str) -> str:
    """A case with its tables written in, so that it solves wherever it is saved. Or one of those tables."""
    tables = sorted(path.name for path in FOLDER.glob("*.csv"))
    if name in tables:
        return _text(name)
    name = name.removesuffix(".toml")
    if name not in example_names():
        raise InputError(f"there is no example `{name}`; {suggestion(name, [*example_names(), *tables])}")
    case = _text(f"{name}.toml")
    notes = "".join(
        f'\n# To keep its table in a file, write csv = "{table}" in place of its `text`, and run:\n'
        f"#     sourcing examples {table} > {table}\n"
        for table in dict.fromkeys(_DATA_FILE.findall(case))
        if table in tables
    )
    return _DATA_FILE.sub(lambda key: f"text = '''\n{_text(key[1])}'''" if key[1] in tables else key[0], case) + notes


def example_index() -> list[tuple[str, str, str]]:
    """The model, name and title of each example."""
    cases = {name: tomllib.loads(example_text(name)) for name in example_names()}
    return sorted((keys["model"], name, keys.get("title", "")) for name, keys in cases.items())


def _text(file: str) -> str:
    return (FOLDER / file).read_text(encoding="utf-8")
