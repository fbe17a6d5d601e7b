"""Runs the benchmarks and prints Markdown tables. CUDA rows appear wherever a GPU works."""

from __future__ import annotations

from pathlib import Path

import ascent
import branch_lengths
import cables
import checker
import click
import evaluation
import floor
import gpu
import host_share
import large
import literature
import quality
import real_demands
import scale
import solvers
import soundness
import stacks
import streets
import survey
import warm_starts
import zero_demands
from common import Setup

import kernels
from cmst_gpu import backends
from cmst_gpu.selftest.comparison import environment

SECTIONS = {
    "kernels": kernels.run,
    "threads": kernels.run_threads,
    "stacks": stacks.run,
    "evaluate": evaluation.run,
    "duals": solvers.run_duals,
    "proofs": solvers.run_proofs,
    "bounds": quality.run_bounds,
    "search": literature.run_search,
    "roots": literature.run_roots,
    "certificates": literature.run_certificates,
    "open": literature.run_open,
    "closed": literature.run_closed,
    "recombination": literature.run_recombination,
    "trees": quality.run_trees,
    "cables": cables.run_cables,
    "farms": cables.run_farms,
    "ruled": cables.run_large,
    "streets": streets.run,
    "ruled-streets": streets.run_ruled,
    "zeros": zero_demands.run,
    "city": streets.run_city,
    "scale": scale.run_scale,
    "large": large.run,
    "demands": real_demands.run,
    "loads": real_demands.run_loads,
    "disturbed": real_demands.run_disturbed,
    "floor": floor.run,
    "lengths": branch_lengths.run,
    "release": large.run_release,
    "gpu": gpu.run,
    "host": host_share.run,
    "checks": large.run_checks,
    "budget": checker.run_own_proofs,
    "forgeries": checker.run_forgeries,
    "ascent": ascent.run,
    "warm": warm_starts.run,
    "files": scale.run_files,
    "batch": scale.run_batch,
    "heuristics": survey.run_heuristics,
    "relaxations": survey.run_relaxations,
    "cuts": survey.run_cuts,
    "exact": survey.run_exact,
    "branching": survey.run_branching,
    "soundness": soundness.run,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--quick", is_flag=True, help="Fewer cases and shorter limits: a few minutes in all.")
@click.option("--cap", type=float, help="Seconds for a peer's proof.  [default: 60, or 5 with --quick]")
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(__file__).resolve().parents[2] / "shared" / "data",
    help="The public instances, for the sections that read them; docs/benchmarks.md gives the layout.",
)
@click.option("--peer", metavar="PYTHON", help="One with an earlier release installed, to compare with.")
def main(sections: tuple[str, ...], quick: bool, cap: float | None, data: Path, peer: str | None) -> None:
    """Runs the named sections, or all."""
    if not data.exists():
        click.echo(f"There is no folder {data}, so only sections that generate their instances can run.", err=True)
    engine = backends.probe()
    print(", ".join(f"{key} {value}" for key, value in environment(engine).items() if key != "reason"))
    setup = Setup(data, quick, tuple(dict.fromkeys(("cpu", engine.name))), cap or (5 if quick else 60), peer)
    for name in sections or SECTIONS:
        SECTIONS[name](setup)


if __name__ == "__main__":
    main()
