"""A release's files still open, and its seeded figures still come out. Never record them again to make this pass."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.command import results
from tests.released import record

RELEASES = sorted(path.parent for path in record.HERE.glob("*/models.fastress"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def differing(found, release, tolerance):
    expected = json.loads((release / "figures.json").read_text())
    return [
        name
        for name, values in expected.items()
        if not np.allclose(found[name], values, rtol=tolerance, atol=0.01 * tolerance * np.abs(values).max())
    ]


def test_stored_models_give_their_figures_and_can_be_extended(release):
    models = fs.load_model(release / "models.fastress")
    assert differing(record.figures(models, record.synthetic_moves()), release, 1e-5) == []


def test_stored_models_survive_a_save_in_the_present_format(release, tmp_path):
    fs.save_model(fs.load_model(release / "models.fastress"), tmp_path / "again")
    assert differing(record.figures(fs.load_model(tmp_path / "again"), record.synthetic_moves()), release, 1e-5) == []


def test_new_fits_give_the_same_figures(release):
    moves = record.synthetic_moves()
    assert differing(record.figures(record.fit_models(moves), moves), release, 1e-3) == []


def test_the_stress_file_of_the_demo_gives_the_same_results(release, tmp_path):
    for file in release.glob("*.gz"):
        (tmp_path / file.stem).write_bytes(gzip.decompress(file.read_bytes()))
    before, now = json.loads((tmp_path / "results.json").read_text()), results(tmp_path / "stress.toml")
    assert (now["format"], now["version"]) == (before["format"], before["version"])
    assert before.keys() <= now.keys()
    same = {"rtol": 1e-3, "atol": 1e-6, "check_dtype": False}
    summary = pd.DataFrame(before["summary"])
    pd.testing.assert_frame_equal(pd.DataFrame(now["summary"])[summary.columns], summary, **same)
    for old, new in zip(before["cases"], now["cases"], strict=True):
        for key, fact in old["facts"].items():
            assert new["facts"][key] == (pytest.approx(fact, rel=1e-3) if isinstance(fact, float) else fact), key
        for name, table in old["tables"].items():
            was, is_now = (pd.DataFrame(one["rows"], columns=one["columns"]) for one in (table, new["tables"][name]))
            assert list(is_now)[: was.shape[1]] == list(was), "New columns go last."
            pd.testing.assert_frame_equal(is_now.iloc[:, : was.shape[1]], was, obj=f"{old['name']}: {name}", **same)
