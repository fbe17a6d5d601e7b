"""A search resumes from whatever a kill leaves, and its proof is still whole."""

import gzip
import json
import os
import signal
import subprocess
import sys
import zlib
from collections import Counter

import pytest
from support import forgeries
from support.oracles import optimum_by_subsets
from support.paths import RELEASED
from support.search_trials import Trial, solve, weakened

import cmst_gpu as cmst

INSTANCE = cmst.generate(9, 3, layout="corner", seed=4)
TRIAL = Trial(INSTANCE, "qarb", "edges", 12, 1, False, False, False)
KILLED_AT_FOUR_NODES = """
import os, signal, sys
from search.test_checkpoints import TRIAL, solve, weakened
with weakened(TRIAL):
    solve(TRIAL, checkpoint=sys.argv[1], callback=lambda now: now.nodes >= 4 and os.kill(os.getpid(), signal.SIGKILL))
"""


def resumed(path, **options):
    """Returns what it heard first, and its result."""
    heard, proof = [], path.with_name("proof.json")
    with weakened(TRIAL):
        result = solve(TRIAL, checkpoint=path, certificate=proof, callback=heard.append, **options)
    assert result.lower_bound == result.upper_bound == optimum_by_subsets(INSTANCE)
    assert "optimality" in cmst.check(INSTANCE, proof).verified
    return heard[0] if heard else None, result


def test_a_killed_process_is_resumed_where_it_was(tmp_path):
    paths = os.pathsep.join(sys.path)
    command = [sys.executable, "-c", KILLED_AT_FOUR_NODES, tmp_path / "saved"]
    assert subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}).returncode == -signal.SIGKILL
    first, result = resumed(tmp_path / "saved")
    assert first.nodes == 5 < result.nodes
    again = resumed(tmp_path / "saved")
    assert again[0] is None and again[1].nodes == result.nodes


def test_a_file_cut_anywhere_resumes(tmp_path):
    resumed(tmp_path / "whole")
    whole, starts = (tmp_path / "whole").read_bytes(), set()
    for size in (0, 9, 60, *range(400, len(whole), len(whole) // 12), len(whole) - 1):
        (tmp_path / "cut").write_bytes(whole[:size])
        starts.add(resumed(tmp_path / "cut")[0].nodes)
    assert len(starts) > 4


def test_a_damaged_save_is_not_trusted(tmp_path):
    resumed(path := tmp_path / "saved")
    path.write_bytes(path.read_bytes().replace(b'"node":1,"value":', b'"node":1,"value":9'))
    with pytest.warns(cmst.CmstWarning, match="is damaged"):
        resumed(path)


def test_another_file_is_left_alone(tmp_path):
    resumed(path := tmp_path / "saved")
    cmst.write(INSTANCE, tmp_path / "instance.json")
    (tmp_path / "newer").write_bytes(path.read_bytes().replace(b'"version": 1', b'"version": 4'))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for instance, file, relaxation, cause in (
        (cmst.generate(9, 4, layout="corner", seed=4), "saved", "auto", "another instance"),
        (INSTANCE, "saved", "lg4", "was begun with qarb"),
        (INSTANCE, "instance.json", "auto", "is no checkpoint"),
        (INSTANCE, "newer", "auto", "version 4 is unknown"),
    ):
        with pytest.raises(cmst.CmstError, match=cause):
            cmst.solve(instance, relaxation=relaxation, checkpoint=tmp_path / file)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def sealed(head, steps, state):
    """A checkpoint of one save, with a true checksum."""
    lines = b"".join(json.dumps(step).encode() + b"\n" for step in steps)
    ending = json.dumps({"state": state}).encode()[1:] + b"\n"
    return head + lines + b'{"checksum":%10d,' % zlib.crc32(lines + ending) + ending


def test_any_value_in_any_field_is_resumed_or_refused_by_name(tmp_path):
    """Never another exception or a crash, and a refused file is left as it was."""
    path = tmp_path / "saved"
    with weakened(TRIAL):
        solve(TRIAL, checkpoint=path, node_limit=2)
    head, *lines = path.read_bytes().splitlines(keepends=True)
    stored = list(map(json.loads, lines))
    saved = {"steps": [line for line in stored if "step" in line], "state": {}}
    for line in stored:
        saved["state"] |= line.get("state", {})
    last_of_kind = {(step["step"], "dropped" in step, "kept" in step): at for at, step in enumerate(saved["steps"])}
    places = list(forgeries.places_in(saved["state"], ("state",)))
    for number in last_of_kind.values():
        places += forgeries.places_in(saved["steps"][number], ("steps", number))
    outcomes = Counter()
    for turn, place in enumerate(places):
        for odd in forgeries.ODD_VALUES[turn % 4 :: 4]:
            changed = sealed(head, **forgeries.with_value(saved, place, lambda _, odd=odd: odd))
            path.write_bytes(changed)
            try:
                cmst.solve(INSTANCE, checkpoint=path, time_limit=0, backend="cpu")
                outcomes["resumed"] += 1
            except cmst.CmstError as error:
                assert str(path) in str(error) and path.read_bytes() == changed
                outcomes["refused"] += 1
    assert {"bound", "cuts", "split"} <= {kind for kind, *_ in last_of_kind}
    assert outcomes["refused"] > outcomes["resumed"] > 10


def test_two_searches_cannot_share_a_checkpoint(tmp_path):
    with pytest.raises(cmst.CmstError, match="another search is writing"):
        cmst.solve(
            INSTANCE,
            checkpoint=tmp_path / "saved",
            callback=lambda _: cmst.solve(INSTANCE, checkpoint=tmp_path / "saved"),
        )


@pytest.mark.parametrize("problem", ["spanning", "optional"])
def test_released_files_of_presolved_graphs_still_open(problem, tmp_path):
    """They are never to be regenerated."""
    instance = cmst.read(RELEASED / "instance-5.json", optional=[] if problem == "spanning" else None)
    for name in (f"certificate-2-{problem}.json", f"result-2-{problem}.json"):
        assert "lower_bound" in cmst.check(instance, RELEASED / name).verified
    proven = cmst.check(instance, RELEASED / f"proof-2-{problem}.json.gz")
    assert "optimality" in proven.verified
    (tmp_path / "saved").write_bytes(gzip.decompress((RELEASED / f"checkpoint-3-{problem}.gz").read_bytes()))
    result = cmst.solve(instance, checkpoint=tmp_path / "saved", certificate=tmp_path / "proof.json")
    assert result.nodes > 1 and cmst.check(instance, tmp_path / "proof.json").lower_bound == proven.lower_bound


def test_released_proofs_and_checkpoints_still_open(tmp_path):
    """They are never to be regenerated."""
    folder = RELEASED
    instance = cmst.read(folder / "proof-1-instance.json")
    assert cmst.check(instance, folder / "proof-1.json.gz").lower_bound == 4217
    (tmp_path / "saved").write_bytes(gzip.decompress((folder / "checkpoint-1.gz").read_bytes()))
    result = cmst.solve(instance, checkpoint=tmp_path / "saved", certificate=tmp_path / "proof.json")
    assert result.nodes > 3 and cmst.check(instance, tmp_path / "proof.json").lower_bound == 4217
