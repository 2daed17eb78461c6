"""--config, and the reader behind every YAML file."""

import json
import shlex
from contextlib import suppress
from dataclasses import dataclass, field

import pytest
from commands import refuse, succeed
from hypothesis import given
from hypothesis import strategies as st

from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH
from orthosurv_cli.cli.main import orthosurv
from orthosurv_cli.files.yaml_files import read_yaml


@pytest.fixture
def config(tmp_path):
    def write(text):
        path = tmp_path / "study.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def flags(command, *arguments):
    """What a command would be called with."""
    root = orthosurv.make_context("orthosurv", [command])
    return orthosurv.get_command(root, command).make_context(command, list(map(str, arguments)), parent=root).params


def test_one_file_drives_several_commands(config, tmp_path):
    path = config(
        f"run: {tmp_path / 'run'}\nseed: 3\nthreads: 1\n"
        "simulate:\n  scenario: paper1\n  n: 400\n  n_test: 20\n"
        "fit-nuisance:\n  model: oracle\n  horizon: [1, 2]\n"
    )
    assert succeed("simulate", "--config", path)["test_rows"] == 20
    assert succeed("fit-nuisance", "--config", path)["horizons"] == [1, 2]
    assert json.loads((tmp_path / "run" / "nuisance" / "manifest.json").read_text())["seed"] == 3


def test_a_flag_beats_the_environment_a_section_and_a_shared_key(config, monkeypatch):
    path = config("seed: 1\nfolds: 3\nrun: from-file\nfit-nuisance:\n  seed: 2\n  horizon: [1, 2]\n")
    assert flags("simulate", "--config", path)["seed"] == 1
    found = flags("fit-nuisance", "--config", path)
    assert (found["seed"], found["folds"], found["horizon"], found["run"].name) == (2, 3, (1, 2), "from-file")
    monkeypatch.setenv("ORTHOSURV_RUN", "from-environment")
    found = flags("fit-nuisance", "--seed", 5, "--horizon", 9, "--config", path)
    assert (found["seed"], found["horizon"], found["run"].name) == (5, (9,), "from-environment")


def test_lists_mappings_and_switches_arrive_as_their_flags_would(config):
    path = config("learner: T\ngiven: [age, 'a,b', 007]\nparams: {alpha: 1e-3, deep: {n: 2}}\nquiet: yes\nclip:\n")
    found = flags("fit-second-stage", "--config", path)
    assert (found["learner"], found["given"]) == (("T",), ("age", "a,b", "007"))
    assert (found["params"], found["quiet"], found["clip"]) == ({"alpha": 0.001, "deep": {"n": 2}}, True, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn: 3", "Did you mean 'horizon'?"),
        ("simulate:\n  folds: 3", "'folds' is not a setting of simulate"),
        ("simulate: 3", "Put 'flag: value' lines under it"),
        ("folds: 2.5", "'folds' is 2.5"),
        ("threads: 0", "invalid value for 'threads'"),
        ("folds: [2, 3]", "'folds' is [2, 3]"),
        ("horizon: [1, [2]]", "'horizon' is [2]"),
        ("horizon: 1:30", "'horizon' is '1:30'"),
        ("model: no", "Put it in quotes"),
        ("n-test: 1\nn_test: 2", "given twice"),
        ("seed: 1\nseed: 2", "'seed' is repeated on line 2"),
        ("- seed", "holds a list"),
        ("seed: 1\nhorizon: [1,\n", "(line 3)"),
        ("simulate:\n\tn: 3", "a tab on line 2"),
        ("simulate:\n\u00a0\u00a0n: 3", "a no-break space on line 2"),
        ("seed:\u00a03", "a no-break space on line 1"),
        ("seed: 1\n# \xe2ge".encode("cp1252"), "not UTF-8 text (line 2)"),
        ("seed: !!python/name:os.getcwd", "only plain values"),
        ("seed: !!bool maybe", "only plain values"),
        ("seed: 1\n---\nseed: 2", "another document"),
    ],
)
def test_a_fault_is_named_with_its_file(config, tmp_path, text, message):
    found = refuse("fit-nuisance", "--config", config(text), "--run", tmp_path / "run")
    assert message in found and "study.yaml" in found and found.count("\n") == 1


def test_a_missing_file_is_named(tmp_path):
    assert "Cannot read" in refuse("status", "--config", tmp_path / "absent.yaml")


def chained(count, template):
    return "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} {template.replace('@', f'*a{i}')}\n" for i in range(count))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * (MAX_YAML_BYTES + 1), "larger than the limit"),
        ("a: " + "[" * 100_000, "nests deeper"),
        (chained(MAX_YAML_DEPTH, "[@]"), "nests deeper"),
        (chained(9, "[@, @, @, @, @, @, @, @, @]"), "expands past"),
        ("a: &a [*a]", "expands past"),
        ("a: " + "9" * 10_000, "not usable YAML"),
    ],
    ids=["size", "depth", "depth by aliases", "growth by aliases", "cycle", "long number"],
)
def test_limits(config, text, message):
    with pytest.raises(InputError, match=message):
        read_yaml(config(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_mean_what_they_look_like(config, encoding):
    text = "a: &a {âge: 010, at: 1:30, day: 2020-01-02}\r\nb: {<<: *a, rate: 1e-3, n: 30_000, x: -.5}\r\n"
    expected = {"âge": "010", "at": "1:30", "day": "2020-01-02", "rate": 0.001, "n": 30000, "x": -0.5}
    assert read_yaml(config(text.encode(encoding)))["b"] == expected
    assert read_yaml(config("".encode(encoding))) == {}


PIECES = [*"a1 \n:-[]{},?|>'\"#%\\=\0", ": ", "&x ", "*x", "<<: ", "!!set ", "1e", "_", "~", "\\U9"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), min_size=10, max_size=10))
def test_any_text_is_read_as_plain_values_or_refused(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("yaml") / "any.yaml"
    for text in texts:
        path.write_text(f"key: {text}")
        with suppress(InputError):
            assert json.loads(json.dumps(read_yaml(path))).keys() >= {"key"}


@dataclass
class Recorded:
    given: tuple = field(default=(), metadata={"joined": True})
    clip: float | None = None
    params: dict = field(default_factory=dict)


NAMES = st.text("ab,\"' $-â", min_size=1).filter(lambda name: name == name.strip())


@given(st.lists(NAMES, max_size=3), st.floats(0, 0.49), st.dictionaries(NAMES, st.integers()))
def test_a_recorded_command_gives_back_its_settings(names, clip, params):
    found = flags(*shlex.split(command_line("fit-second-stage", Recorded(tuple(names), clip, params)))[1:])
    assert (found["given"], found["clip"], found["params"]) == (tuple(names), clip, params)
