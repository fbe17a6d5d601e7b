"""Where the tests find their files."""

from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
CASES = PROJECT / "tests" / "data" / "cases"  # files as people bring them
CLAIMS = PROJECT / "tests" / "data" / "claims"  # forged results and proofs
STALLS = PROJECT / "tests" / "data" / "stalls"  # instances with many ties, or an awkward name
RELEASED = PROJECT / "tests" / "released"  # what each release stored
