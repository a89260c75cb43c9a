"""Programs written against a release keep working. Each released-*.json was recorded from its commit."""

import json
from pathlib import Path

import pytest

from tests import released

RECORDS = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("released-*.json"))
}


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key in RECORDS for name in RECORDS[key]["parameters"]]
)
def test_every_call_that_worked_still_works(release, name):
    then, now = RECORDS[release]["parameters"][name], released.parameters(released.named()[name])
    in_order = [row[0] for row in then if row[1] != "KEYWORD_ONLY"]
    assert [row[0] for row in now if row[1] != "KEYWORD_ONLY"][: len(in_order)] == in_order
    defaults = {row[0]: row[2] for row in now}
    for parameter, _, default in then:
        assert defaults.pop(parameter) == default or default == "required", parameter
    assert "required" not in defaults.values()


@pytest.mark.parametrize("release", RECORDS)
def test_no_attribute_or_flag_is_gone(release):
    for name, attributes in RECORDS[release]["attributes"].items():
        assert set(attributes) <= set(released.attributes(released.named()[name])), name
    now = released.flags()
    for command, flags in RECORDS[release]["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_no_json_key_is_gone_and_no_csv_column_has_moved(tmp_path):
    pytest.importorskip("pymetis")
    keys, columns = released.outputs(tmp_path)
    for record in RECORDS.values():
        for command, paths in record["json"].items():
            assert set(paths) <= set(keys[command]), command
        for table, header in record["columns"].items():
            assert columns[table][: len(header)] == header, table
