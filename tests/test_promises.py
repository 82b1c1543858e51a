"""Programs written against release 0.1.0 keep working, and files stored with it keep opening. Additions are free.

Only the public interface is used here, so that no rearrangement of the package calls for a change to these tests.
"""

import json
import lzma
import shutil

import matplotlib.pyplot as plt
import pytest
from released import program
from released.reading import flags, keys, reading, signature

import regimap

STORED = program.HERE / "stored"
FILES = sorted(path.stem for path in STORED.glob("*.*.json"))


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


INTERFACE = recorded("interface")


def without_additions(now, then):
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


def assert_whole(result, then):
    assert without_additions(reading(result), then) == then


def unpacked(name, folder):
    if name.endswith(".zarr"):
        shutil.unpack_archive(STORED / f"{name}.zip", folder / name)
    elif (packed := STORED / f"{name}.xz").exists():
        (folder / name).write_bytes(lzma.decompress(packed.read_bytes()))
    else:
        shutil.copy(STORED / name, folder)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_opens_whole_draws_and_tabulates(name, tmp_path):
    then = recorded(name)
    result = regimap.open(path=unpacked(name, tmp_path))
    assert_whole(result, then["reading"])
    for view in then["views"]:
        figure = regimap.plot(result=result, ax=None, view=view)
        assert any(axes.has_data() for axes in figure.axes), view
        plt.close(figure)
    regimap.save(result=result, path=tmp_path / "table.csv", view=None)
    header, *rows = (tmp_path / "table.csv").read_text("utf-8").splitlines()
    assert set(then["header"].split(",")) <= set(header.split(","))
    assert len(rows) == then["rows"]


@pytest.mark.parametrize("name", program.STORES)
def test_the_call_that_made_a_released_store_still_returns_it(name, tmp_path):
    assert_whole(program.STORES[name](unpacked(f"{name}.zarr", tmp_path)), recorded(f"returned-{name}"))


def test_a_released_model_file_reads_the_same():
    assert_whole(regimap.load(program.LAKE), INTERFACE["lake"])


@pytest.mark.parametrize("name", program.RESULTS)
def test_a_released_call_gives_the_released_fields(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = program.RESULTS[name]()
    assert set(INTERFACE["fields"][name]) <= keys(reading(result))
    if name == "run":
        assert result.ok
        assert [claim.verdict for claim in result.claims] == ["confirmed", "corrected", "confirmed"]


@pytest.mark.parametrize("wrong", program.REFUSALS)
def test_the_long_running_functions_take_their_released_arguments(wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(regimap.InputError, match=wrong):
        program.REFUSALS[wrong]()


def test_the_released_names_remain():
    assert set(INTERFACE["names"]) <= set(regimap.__all__)
    assert set(INTERFACE["catalogue"]) <= set(regimap.models())
    assert issubclass(regimap.InputError, ValueError)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_arguments_keep_their_places_and_defaults(name):
    now, then = signature(name), INTERFACE["signatures"][name]
    kinds, defaults = ({row[0]: row[column] for row in now} for column in (1, 2))
    placed = [argument for argument, kind, _ in then if kind == "POSITIONAL_OR_KEYWORD"]
    assert [argument for argument in kinds if kinds[argument] == "POSITIONAL_OR_KEYWORD"][: len(placed)] == placed
    for argument, _, default in then:
        assert argument in defaults
        assert default in ("required", defaults[argument]), argument
    required = {argument for argument, _, default in then if default == "required"}
    assert {argument for argument in defaults if defaults[argument] == "required"} <= required


@pytest.mark.parametrize("verb", INTERFACE["flags"])
def test_the_released_flags_remain(verb, cli):
    assert set(INTERFACE["flags"][verb]) <= set(flags(cli(*verb.split(), "--help").stdout))


def test_the_released_json_keys_remain(cli_json):
    missing = {name: set(INTERFACE["json"][name]) - keys(cli_json(*line)) for name, line in program.COMMANDS.items()}
    assert not any(missing.values()), missing
