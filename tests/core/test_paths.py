import pytest

from sourcing.core.paths import joined, split, split_setting

NAMES = ["main", "TEC Group", "AB.12", "a=b", '12" pizza', '"x"', "'t Hoekje", "'a'", "a\\", 'a\\".b', "Łódź", ""]


@pytest.mark.parametrize("name", NAMES)
def test_a_printed_path_reads_back(name):
    path = joined("suppliers", name, "cost", name)
    assert split(path) == ["suppliers", name, "cost", name]
    assert split_setting(f'{path} = "a=b"') == (path, '"a=b"')


def test_quotes_are_printed_only_where_they_must_be():
    assert joined("orders", "Müller & Co", 0) == "orders.Müller & Co.0"
    assert joined("orders", "AB.12", "a=b", '12"') == r'orders."AB.12"."a=b"."12\""'


def test_quotes_are_optional_elsewhere():
    assert split("""a."b" . 'c.d'.12" pizza.'t Hoekje""") == ["a", "b", "c.d", '12" pizza', "'t Hoekje"]
    assert split_setting("a.b") is split_setting("=1") is None
