import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import cmst_gpu as cmst
from cmst_gpu.cli import main
from cmst_gpu.io.plots import embedding


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cmst.write(cmst.generate(14, 4, layout="corner"), "a.json")

    def invoke(line, status=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in line else result

    return invoke


def test_json_has_the_fields_of_the_result(run):
    instance = cmst.read("a.json")
    for command, result in (
        ("bound", cmst.bound(instance)),
        ("solve", cmst.solve(instance)),
        ("heuristic", cmst.heuristic(instance)),
    ):
        printed = run(f"{command} a.json --json")
        only_for_starts = {"outline"}
        if command == "solve":
            only_for_starts |= {"relaxation", "multipliers", "cuts", "load_unit"}
        assert printed.keys() >= vars(result).keys() - only_for_starts | {"format", "version", "instance", "capacity"}
        assert (printed["upper_bound"], printed["parent"]) == (result.upper_bound, result.parent.tolist())
        assert "upper bound" in run(f"{command} a.json").stdout


def test_certificates_and_results_are_checked(run, tmp_path):
    run("bound a.json --capacity 3 --certificate proof.json")
    assert run("check a.json proof.json").stdout.startswith("valid")
    assert "another instance" in run("check a.json proof.json --capacity 5", 1).stdout
    proof = json.loads((tmp_path / "proof.json").read_text())
    (tmp_path / "proof.json").write_text(json.dumps(proof | {"lower_bound": proof["lower_bound"] + 1}))
    assert "not supported" in run("check a.json proof.json --json", 1)["violations"][0]
    result = run("solve a.json --json")
    (tmp_path / "tree.json").write_text(json.dumps(result))
    assert "feasible" in run("check a.json tree.json").stdout
    assert run("solve a.json --start tree.json --time-limit 0 --json")["upper_bound"] == result["upper_bound"]
    (tmp_path / "tree.json").write_text(json.dumps(result | {"parent": list(range(-1, 14))}))
    assert "above the capacity" in run("check a.json tree.json", 1).stdout


@pytest.mark.slow
def test_pipeline_options(run):
    assert run("solve a.json --require 0 3 --forbid 0 4 --json")["parent"][3] == 0
    best = run("solve a.json --method cmst5 --json")
    found = run(f"bound a.json --cheaper-than {best['upper_bound'] + 1} --toth-vigo --json")
    assert found["lower_bound"] <= found["toth_vigo_bound"] <= best["upper_bound"]
    assert found["eliminated_arcs"] and all(
        best["parent"][child] != parent for parent, child in found["eliminated_arcs"]
    )
    forbid_all = " ".join(f"--forbid {node} 1" for node in range(15) if node != 1)
    assert (
        run(f"solve a.json {forbid_all} --json")["status"],
        run(f"bound a.json {forbid_all} --json")["lower_bound"],
    ) == ("infeasible", None)


def test_the_table_of_all_heuristics(run):
    cmst.write(cmst.Instance(cmst.read("a.json").costs, 4), "matrix.npz")
    lines = run("heuristic matrix.npz --method all --time-limit 0.05").stdout.splitlines()
    assert len(lines) == 16
    assert "needs coordinates" in next(line for line in lines if line.startswith("sweep"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bound missing.txt", "missing.txt: cannot be read"),
        ("bound .", "cannot be read"),
        ("solve a.json --capacity 0", "capacity must be"),
        ("solve a.json --forbid 0 99", "'99' is not a node"),
        ("solve a.json --gap-limit -1", "gap_limit"),
        ("bound a.json --backend cuda:x", "backend must be"),
        ("bound a.json --certificate nowhere/proof.json", "cannot write"),
        ("check a.json a.json", "expected a file whose"),
        ("export a.json --out model.txt", ".mps or .lp"),
        ("plot a.json --out picture.doc", "image suffix"),
        ("generate --terminals 0", "terminals must be"),
        ("batch a.json --out a.json", "no files"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, message):
    result = run(line, 2)
    (error,) = (line for line in result.stderr.splitlines() if not line.startswith("read "))
    assert message in error and not result.stdout


def test_a_missing_extra_names_the_pip_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "pip install highspy" in run("export a.json --out model.lp", 2).stderr


def test_files_are_written(run, tmp_path):
    run("generate --count 3 --out many")
    assert len(list((tmp_path / "many").iterdir())) == 3
    assert json.loads(run("generate --terminals 3").stdout)["demands"] == [0, 1, 1, 1]
    run("export a.json --out model.lp --formulation cmst3 --eliminate")
    assert "y_0_" in (tmp_path / "model.lp").read_text()
    run("plot a.json --out picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_info(run):
    assert run("info --backend cpu --threads 3 --json")["threads"] == 3


def test_help_and_every_public_name():
    code = "import sys, cmst_gpu.cli as c; c.main(['--help'], standalone_mode=False); sys.exit('numpy' in sys.modules)"
    assert "selftest" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert all(getattr(cmst, name) for name in cmst.__all__)


def test_pictures_show_the_loads_and_embed_matrices():
    placed = cmst.generate(20, 6, max_demand=2)
    instance = cmst.Instance(placed.costs, 6, placed.demands, root=7)
    assert np.allclose(
        cmst.Instance.from_points(embedding(instance), 1).costs * placed.costs.max(), placed.costs, atol=3
    )
    result = cmst.solve(instance)
    tree, history = Figure().subplots(1, 2)
    loads = [int(text.get_text()) for text in cmst.plot_tree(instance, result.parent, tree).texts]
    assert (len(loads), sum(loads)) == ((result.parent == 7).sum(), instance.demands.sum())
    assert [line.get_ydata()[-1] for line in cmst.plot_history(result.history, history).lines] == [
        result.upper_bound
    ] * 2


def test_the_main_job_on_public_files(run, data, tmp_path):
    bundle = f"{data / 'orlib' / 'capmst1.txt'}"
    assert (
        run(f"bound {bundle} --name te80-1 --capacity 5 --relaxation lg4 --certificate proof.json --json")[
            "lower_bound"
        ]
        > 2465
    )
    run(f"check {bundle} proof.json")
    for farm, turbines in (("horns_rev_1", 80), ("london_array", 175)):
        path = data / "windfarms" / f"{farm}.csv"
        result = run(f"solve {path} --capacity 8 --gap-limit 0.1 --json")
        assert len(result["edges"]) == turbines
        (tmp_path / "tree.json").write_text(json.dumps(result))
        run(f"check {path} tree.json")
        run(f"plot {path} tree.json --out farm.png")


@pytest.mark.parametrize("command", ["bound", "solve", "heuristic"])
def test_only_what_is_stored_waits_for_a_fingerprint(command, tmp_path, monkeypatch):
    cmst.write(cmst.generate(6, 3), tmp_path / "small.json")
    taken = []
    monkeypatch.setattr(cmst.Instance, "fingerprint", lambda _: taken.append(1) or "digest")
    assert CliRunner().invoke(main, [command, str(tmp_path / "small.json")]).exit_code == 0 and not taken
    stored = CliRunner().invoke(main, [command, str(tmp_path / "small.json"), "--json"]).stdout
    assert json.loads(stored)["fingerprint"] == "digest"
