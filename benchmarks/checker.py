"""The checker's budget: how much of it our own proofs take, and how soon a forged file is answered."""

from __future__ import annotations

import contextlib
import io
import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from common import Setup, heading, in_new_process, peak_megabytes, require, row
from literature import CLOSED_CASES, CLOSING_SECONDS, PROVEN_CASES

import cmst_gpu as cmst
from cmst_gpu.checking.budget import Budget
from cmst_gpu.cli import main

PROJECT = Path(__file__).resolve().parents[1]
CORNER = PROJECT / "examples" / "corner40.json"
CLAIMS = PROJECT / "tests" / "data" / "claims"


def shares_of_budget(instance: cmst.Instance, proof: Path) -> tuple[float, float, float, float]:
    """Seconds, peak MB, and the largest shares of the allowances of work and memory at any moment. Run it alone."""
    shares = {"work": 0.0, "memory": 0.0}

    class Watched(Budget):
        def spend(self, work: float) -> None:
            super().spend(work)
            shares["work"] = max(shares["work"], self.work / self.max_work)

        def fit(self, size: float) -> None:
            super().fit(size)
            shares["memory"] = max(shares["memory"], (self.held_bytes + size) / self.max_bytes)

    start = time.process_time()
    with patch("cmst_gpu.checking.check.Budget", Watched):
        verdict = cmst.check(instance, proof)
    require("optimality" in verdict.verified, f"the proof of {instance.name} passes: {verdict}")
    return time.process_time() - start, peak_megabytes(), shares["work"], shares["memory"]


def answer(instance: Path, claim: Path) -> tuple[str, float, float]:
    """The command's outcome, its seconds from the start of the process, and its peak MB. Run it alone."""
    printed = io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main(["check", str(instance), str(claim), "--json", "--quiet"])
    return json.loads(printed.getvalue())["outcome"], time.process_time(), peak_megabytes()


def run_own_proofs(setup: Setup) -> None:
    heading("Our proofs against the budget", "instance", "C", "check, s", "peak MB", "of the work", "of the memory")
    for case in PROVEN_CASES[:2] if setup.quick else [*PROVEN_CASES, *CLOSED_CASES]:
        instance = setup.instance(*case)
        with TemporaryDirectory() as folder:
            proof = Path(folder, "proof.json.gz")
            limit = CLOSING_SECONDS if case in CLOSED_CASES else None
            cmst.solve(instance, time_limit=limit, threads=1, backend="cpu", certificate=proof)
            spent, peak, work, memory = in_new_process(shares_of_budget, instance, proof)
        row(*case, f"{spent:.1f}", f"{peak:,.0f}", f"{work:.1%}", f"{memory:.1%}")


def run_forgeries(_: Setup) -> None:
    heading("Forged files", "file", "outcome", "s", "peak MB")
    with TemporaryDirectory() as folder:
        # One pricing gives this proof a plausible shape, so that only the budget ends its listing.
        priced = json.loads((CLAIMS / "endless_listing.json").read_text(encoding="utf-8"))
        priced["steps"][0]["outcomes"] = [{"pricings": [{"multipliers": [0] * 40, "residues": []}], "pair": None}]
        Path(folder, "priced_listing.json").write_text(json.dumps(priced), encoding="utf-8")
        for claim in [*sorted(CLAIMS.iterdir()), Path(folder, "priced_listing.json")]:
            if claim.stem != "five_nodes":
                instance = CLAIMS / "five_nodes.json" if claim.stem == "tiny_multipliers" else CORNER
                outcome, spent, peak = in_new_process(answer, instance, claim)
                row(claim.stem, outcome, f"{spent:.2f}", f"{peak:,.0f}")
