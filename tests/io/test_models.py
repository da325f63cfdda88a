import datetime
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import fastress as fs

STORED = Path(__file__).with_name("version-1.fastress")


def every_model(moves):
    normal, rolling = fs.fit_elliptical(moves), fs.fit_rolling(moves, window=200, step=50, copula="student")
    with pytest.warns(fs.DataWarning):
        repaired = fs.stressed_regime(normal, correlation=-1.0, factors=["a", "b"])
    switching = fs.SwitchingModel(
        {"calm": fs.fit_elliptical(moves, family="student"), "wild": repaired, "garch": rolling.at()},
        np.full((3, 3), 1 / 3),
        indicator=fs.Indicator("c"),
        events=[fs.Event("fall", {"a": -5.0}, 0.01, after={"fall": 0.2})],
        triggers=[fs.Trigger({"a": 1.0, "b": 1.0}, at_most=-2.0, regime="wild")],
    )
    return {
        "rolling": rolling,
        "switching": switching,
        "meta_t": fs.fit_meta_t(moves),
        "conditional": normal.condition({"a": -1.0}, keep=True),
        "garch": fs.fit_garch(moves["a"], distribution="normal"),
        "filter": fs.filter_garch(moves["a"], {"omega": 0.1, "alpha": 0.1, "beta": 0.8}),
        "copula": fs.fit_copula(moves, family="gaussian"),
        "transitive": fs.fit_transitive(moves, "a"),
        "mixture": fs.fit_mixture(moves[["b", "c"]], moves[["a"]], shared=True, seed=1),
        "per_portfolio": fs.PerPortfolioLaw(moves),
    }


def figures(models):
    found = {
        name: models[name].simulate(3, horizon=2, seed=1).to_numpy()
        for name in ("rolling", "switching", "meta_t", "conditional")
    }
    fitted = models["rolling"].moves
    later = fitted[:50].set_axis(pd.bdate_range(fitted.index[-1], periods=51)[1:])
    found["extended"] = models["rolling"].extend(later).params[-1:]
    found |= {"garch": models["garch"].std_errors.dropna(), "filter": models["filter"].forecast(2)}
    found |= {"copula": models["copula"].sample(2, seed=1), "transitive": models["transitive"].stress({"a": -1}).moves}
    found["mixture"] = models["mixture"].stress({"a": -1}).simulate(3, seed=1).to_numpy()
    found["per_portfolio"] = models["per_portfolio"].on(["a", "b"]).logpdf([1.0, 2.0])
    return {name: np.ravel(values).tolist() for name, values in found.items()}


@pytest.fixture(scope="module")
def models(moves):
    return every_model(moves[:300])


def test_saved_and_pickled_models_give_the_same_bits(models, tmp_path):
    fs.save_model(models, tmp_path / "all")
    assert figures(fs.load_model(tmp_path / "all")) == figures(models)
    assert figures(pickle.loads(pickle.dumps(models))) == figures(models)
    manifest = zipfile.ZipFile(tmp_path / "all").read("manifest.json").decode()
    assert [name for name in ("RollingFit", "Estimates", "carried") if name in manifest] == []
    assert '"type": "rolling-fit"' in manifest


def test_a_stored_file_of_version_1_opens_whole():
    """The file has synthetic models, and the figures that they gave when it was written."""
    stored = fs.load_model(STORED)
    for name, values in figures(stored["models"]).items():
        np.testing.assert_allclose(values, stored["figures"][name], rtol=1e-4, atol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-20", periods=60, tz="Europe/Berlin", name="when"),
        pd.period_range("2020Q1", periods=60, freq="Q"),
        pd.Index(pd.date_range("2020", periods=60).date),
        pd.MultiIndex.from_product([range(30), ["am", "=pm"]]),
        pd.Index(np.arange(60) * 0.5),
    ],
)
def test_labels_survive(moves, index, tmp_path):
    fs.save_model(fs.fit_garch(moves["a"][:60].set_axis(index).rename(("a", 1))), tmp_path / "model")
    loaded = fs.load_model(tmp_path / "model")
    assert loaded.variance.index.equals(index)
    assert (loaded.variance.index.dtype, loaded.variance.index.names) == (index.dtype, index.names)
    assert loaded.params.name == ("a", 1)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        change(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return target


def test_newer_or_inconsistent_files_are_refused(rolling, tmp_path):
    fs.save_model(rolling, tmp_path / "model")
    with pytest.raises(fs.InputError, match="format version 3.*Upgrade"):
        fs.load_model(rewritten(tmp_path / "model", tmp_path / "newer", lambda manifest: manifest.update(version=3)))
    with pytest.raises(fs.InputError, match="shape"):
        fs.load_model(
            rewritten(
                tmp_path / "model",
                tmp_path / "odd",
                lambda manifest: manifest["model"]["options"]["values"].__setitem__(4, 1),
            )
        )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: data[:-1],
        lambda data: b"",
        lambda data: data[:-9000] + bytes(99) + data[-8901:],
    ],
)
def test_damaged_files_are_refused(damage, tmp_path):
    (tmp_path / "model").write_bytes(damage(STORED.read_bytes()))
    with pytest.raises(fs.InputError, match="cut short, damaged"):
        fs.load_model(tmp_path / "model")


def test_a_failed_save_keeps_the_old_file(normal, book, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model").write_bytes(b"old")
    with pytest.raises(fs.InputError, match="Portfolio cannot be saved"):
        fs.save_model(book, tmp_path / "model")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(fs.InputError, match="No space left"):
        fs.save_model(normal, tmp_path / "model")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("changed", ["CARRIED", "CHAIN"])
def test_a_rolling_fit_outlives_a_change_of_the_optimiser(moves, changed, tmp_path, monkeypatch):
    fs.save_model(fs.fit_rolling(moves[:330], window=300), tmp_path / "model")
    monkeypatch.setattr(f"fastress.io.stored.garch.{changed}", 1)  # The stored warm starts then no longer suit.
    extended = fs.load_model(tmp_path / "model").extend(moves[:350])
    pd.testing.assert_frame_equal(extended.params, fs.fit_rolling(moves[:350], window=300).params, check_exact=True)


ZONES = [
    tz.gettz("Europe/Berlin"),
    tz.tzutc(),
    tz.tzoffset("local", -12600),
    datetime.timezone(datetime.timedelta(hours=-3, minutes=-30)),
    datetime.timezone(datetime.timedelta(hours=1), "CET"),
]


@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_times_read_the_same_in_any_zone(zone, as_released, tmp_path, monkeypatch):
    try:
        table = pd.Series(1.0, pd.date_range("2020-03-20", periods=20, tz=zone))
    except AttributeError:
        pytest.skip("this pandas cannot use the zones of this dateutil")
    if as_released:
        monkeypatch.setattr("fastress.io.encoding.zone_text", str)
    fs.save_model(table, tmp_path / "model")
    loaded = fs.load_model(tmp_path / "model").index
    assert (loaded == table.index).all()
    if not (as_released and str(zone) == "CET"):  # That file holds the name alone, which is also a real zone's.
        assert loaded.tz_localize(None).equals(table.index.tz_localize(None))


def test_a_small_file_cannot_ask_for_much_memory(tmp_path):
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", bytes(150_000_000))
    with pytest.raises(fs.LimitError):
        fs.load_model(tmp_path / "packed")
    fs.save_model(np.ones(3), tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as old, zipfile.ZipFile(tmp_path / "boastful", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"(3,), }" + b" " * 12, b"(3000000000000,), }"))
    with pytest.raises(fs.InputError, match="damaged"):
        fs.load_model(tmp_path / "boastful")
