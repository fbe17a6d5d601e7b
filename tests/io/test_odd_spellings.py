"""Files that are nearly right get their instance or an error that names the cause."""

import io
import json

import pytest
from support.samples import TSP

import cmst_gpu as cmst


def test_a_quoted_key_may_be_repeated():
    text = TSP.replace("CAPACITY : 9\n", 'CAPACITY : "9"\nCAPACITY : "9"\n')
    assert cmst.read(io.StringIO(text)).capacity == 9


def test_a_word_that_only_folds_to_inf_is_no_number():
    with pytest.raises(cmst.FormatError, match="line 7"):
        cmst.read(io.StringIO(TSP.replace("1 0 0", "1 \N{LATIN SMALL LETTER DOTLESS I}nf 0")))


@pytest.mark.parametrize("points", [[], [[0, 0]], 0])
def test_merged_roots_need_a_point_each(points, tmp_path):
    farm = cmst.read(io.StringIO("id,x,y\na,0,0\nb,5,0\nc,1,1\nd,4,1\n"), capacity=2, root=["a", "b"])
    cmst.write(farm, tmp_path / "farm.json")
    document = json.loads((tmp_path / "farm.json").read_text())
    document["roots"]["points"] = points
    with pytest.raises(cmst.FormatError, match="a point for each of its 2 ids"):
        cmst.read(io.StringIO(json.dumps(document)))
