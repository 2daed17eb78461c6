"""Completion, through the shells themselves."""

import os
import shlex
import shutil
import subprocess

import pytest
from commands import EXECUTABLE, succeed

BASH = """
eval "$(orthosurv completion bash)"
handler=$(complete -p orthosurv | sed 's/.*-F \\([^ ]*\\).*/\\1/')
COMP_WORDS=(orthosurv "$@"); COMP_CWORD=$#
$handler orthosurv
printf '%s\\n' "${COMPREPLY[@]}"
"""
# Outside the line editor zsh has nowhere to put matches, so the two functions that take them print them.
ZSH = """
autoload -Uz compinit; compinit -D -u
eval "$(orthosurv completion zsh)"
compadd() { print -l -- ${(P)argv[-1]} }
_describe() { print -l -- ${(P)3} }
words=(orthosurv "$@"); CURRENT=$#words
$_comps[orthosurv]
"""


@pytest.fixture(params=["bash", "zsh"])
def complete(request, tmp_path):
    shell = request.param
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    if shell == "bash" and subprocess.run(["bash", "-c", "complete -o nosort x"], capture_output=True).returncode:
        pytest.skip("completion needs bash 4.4")
    (tmp_path / "orthosurv").write_text(f'#!/bin/sh\nexec {shlex.join(EXECUTABLE)} "$@"\n')
    (tmp_path / "orthosurv").chmod(0o755)

    def matches(*words):
        script = ["-c", BASH] if shell == "bash" else ["-f", "-c", ZSH]
        environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run([shell, *script, shell, *words], env=environment, capture_output=True, text=True)
        assert done.stderr == ""
        return [line.split(":")[0] for line in done.stdout.splitlines()]

    return matches


def test_commands_flags_and_values_complete(complete):
    assert complete("fit-") == ["fit-nuisance", "fit-second-stage"]
    assert complete("fit-nuisance", "--config", "absent.yaml", "--hor") == ["--horizon"]
    assert complete("fit-nuisance", "--model", "li") == ["linear", "lightgbm"]


def test_fish_gets_a_script_too():
    assert "_ORTHOSURV_COMPLETE=fish_complete" in succeed("completion", "fish")["script"]
