"""An output that cannot be written is refused before the work, and a picture shows any name as text."""

import errno
import io
import os
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from support.paths import STALLS

import cmst_gpu as cmst
from cmst_gpu.cli import main
from cmst_gpu.core.network import Network
from cmst_gpu.io.files.writing import check_writable, write_atomically

INSTANCE = cmst.generate(8, 3)


def refuse(monkeypatch, method, number):
    """Makes a method of Path fail as a file system would."""

    def refusing(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, method, refusing)


@pytest.fixture(params=["missing", "folder", "under a file", "long", "dangling", "loop", "null"])
def bad_path(request, tmp_path, monkeypatch):
    """Makes a path with a given suffix that cannot be written, and returns it with the cause."""
    monkeypatch.chdir(tmp_path)
    cmst.write(INSTANCE, "a.json")

    def make(suffix):
        Path("folder" + suffix).mkdir()
        Path("dangling" + suffix).symlink_to("gone/out" + suffix)
        Path("loop" + suffix).symlink_to("loop" + suffix)
        stem, cause = {
            "missing": ("gone/out", "gone is missing"),
            "folder": ("folder", "is a folder"),
            "under a file": ("a.json/out", "Not a directory"),
            "long": ("x" * 300, "too long"),
            "dangling": ("dangling", "gone is missing"),
            "loop": ("loop", "symbolic links"),
            "null": ("a\0b", "null character"),
        }[request.param]
        return stem + suffix, cause

    return make


@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("solve a.json --certificate", ".json"),
        ("solve a.json --checkpoint", ".json"),
        ("solve a.json --schedule", ".csv"),
        ("solve a.json --method cmst3 --schedule", ".csv"),
        ("heuristic a.json --schedule", ".geojson"),
        ("bound a.json --certificate", ".json"),
        ("export a.json --cuts --out", ".lp"),
        ("plot a.json --out", ".svg"),
    ],
)
def test_a_command_refuses_a_bad_path_before_any_work(bad_path, line, suffix, monkeypatch):
    path, cause = bad_path(suffix)
    monkeypatch.setattr(Network, "__init__", lambda *_: pytest.fail("the work has begun"))
    result = CliRunner().invoke(main, [*line.split(), path], catch_exceptions=False)
    assert result.exit_code == 2 and "cannot write" in result.stderr and cause in result.stderr


def test_the_function_export_refuses_a_bad_path_before_any_work(bad_path, monkeypatch):
    path, cause = bad_path(".lp")
    monkeypatch.setattr("cmst_gpu.mip.export.usable_arcs", lambda *_: pytest.fail("the work has begun"))
    with pytest.raises(cmst.CmstError, match=cause):
        cmst.export(INSTANCE, path, eliminate=True)


def test_write_refuses_a_bad_path_before_it_encodes(bad_path, monkeypatch):
    path, _ = bad_path(".npz")
    monkeypatch.setattr("cmst_gpu.io.readers.instance_files.to_npz", lambda *_: pytest.fail("the work has begun"))
    with pytest.raises(cmst.CmstError, match="cannot write"):
        cmst.write(INSTANCE, path)


@pytest.mark.parametrize("number", [errno.EROFS, errno.EACCES, errno.ENOSPC])
def test_a_writable_file_in_a_folder_that_takes_no_draft_can_only_be_appended_to(number, tmp_path, monkeypatch):
    saved = tmp_path / "saved"
    saved.touch()
    refuse(monkeypatch, "write_bytes", number)
    with pytest.raises(cmst.CmstError, match=os.strerror(number)):
        cmst.solve(INSTANCE, certificate=saved, callback=lambda _: pytest.fail("the work has begun"))
    assert cmst.solve(INSTANCE, checkpoint=saved).status == "optimal" and saved.stat().st_size


def test_what_passes_the_check_can_be_written_and_the_check_leaves_nothing(tmp_path):
    longest = tmp_path / ("x" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    link, linked = tmp_path / "link", tmp_path / "linked"
    link.symlink_to(linked)
    for path in (longest, link, os.devnull):
        check_writable(path)
    assert list(tmp_path.iterdir()) == [link]
    for path in (longest, link, os.devnull):
        write_atomically(path, b"whole")
    assert longest.read_bytes() == linked.read_bytes() == b"whole" and link.is_symlink()


@pytest.mark.parametrize("number", [errno.EBUSY, errno.EPERM])
def test_a_file_that_cannot_be_replaced_is_written_in_place(number, tmp_path, monkeypatch):
    mounted = tmp_path / "mounted"
    mounted.write_bytes(b"old and longer")
    refuse(monkeypatch, "replace", number)
    write_atomically(mounted, b"new")
    assert mounted.read_bytes() == b"new" and list(tmp_path.iterdir()) == [mounted]


def texts_in(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_the_command_draws_a_name_with_dollar_signs(tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        line = ["plot", str(STALLS / "dollar_name.json"), "--out", str(tmp_path / "x.svg")]
        assert CliRunner().invoke(main, line, catch_exceptions=False).exit_code == 0
    assert any(text.startswith("Bids $5M_a_b to $6M: cost") for text in texts_in((tmp_path / "x.svg").read_bytes()))


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("$x^2$", "$x^2$"),
        (r"$\nothing{$ \$ 50%", r"$\nothing{$ \$ 50%"),
        ("<b>Süd & Ost</b>", "<b>Süd & Ost</b>"),
        ("a\0b\x1b\n", r"a\x00b\x1b\n"),
        ("f\udcf6hr", r"f\udcf6hr"),
    ],
)
def test_any_name_stays_text(name, shown):
    figure, image = Figure(), io.BytesIO()
    cmst.plot_tree(replace(INSTANCE, name=name), cmst.heuristic(INSTANCE), figure.subplots())
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    assert any(text.startswith(f"{shown}: cost") for text in texts_in(image.getvalue()))


def test_an_image_that_needs_a_missing_program_is_refused_before_the_search(tmp_path, monkeypatch):
    cmst.write(INSTANCE, tmp_path / "a.json")
    monkeypatch.setenv("PATH", "")  # so that there is no LaTeX
    monkeypatch.setattr("cmst_gpu.cli.files.solve", lambda *_, **__: pytest.fail("it began to search"))
    result = CliRunner().invoke(main, ["plot", str(tmp_path / "a.json"), "--out", str(tmp_path / "x.pgf")])
    assert result.exit_code == 2 and "cannot write" in result.stderr and "not found" in result.stderr
