import json
import zipfile

import pytest
from pandas.testing import assert_frame_equal

from pspa_agents import Event, InputError, RepeatModel, load_run, load_scenario, save_run
from tests.firms.markets import always, plate
from tests.firms.test_rounds import ramping_day


def shocked():
    case = load_scenario("load-pocket").changed(events=[Event(kind="trip_unit", unit=1, round=3)])
    strategies = {"South": "roth-erev", "Harbour": always(quantity_mw=100)}
    return RepeatModel(case, strategies=strategies, seed=2).run(4)


@pytest.mark.parametrize(
    "play",
    [
        shocked,
        lambda: RepeatModel(ramping_day(), strategies=always(markup=[0.1, 0.5])).run(2),
        lambda: RepeatModel(plate([(0, 10)], "truthful", load_mw=500)).run(2),
    ],
)
def test_a_repeated_market_comes_back_whole(play, tmp_path):
    result = play()
    save_run(result, tmp_path / "r.pspa")
    loaded = load_run(tmp_path / "r.pspa")
    for name in ("rounds", "firms", "prices"):
        assert_frame_equal(getattr(loaded, name), getattr(result, name), check_exact=True)
    for name in ("message", "warnings", "solved", "price_cap", "labels"):
        assert getattr(loaded, name) == getattr(result, name)
    for number in range(result.n_rounds + 1) if result.solved else ():
        assert_frame_equal(loaded.of_round(number).units, result.of_round(number).units)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda index: index.update(version=2), "upgrade"),
        (lambda index: index["rounds"].append(99), "lists too little"),
        (lambda index: index["outcomes"][0]["offers"].pop(), "do not fit"),
        (lambda index: index["outcomes"][0]["cleared"].update(p_mw=[[1]]), "p_mw"),
        (lambda index: index["outcomes"][0]["cleared"].pop("price"), "lacks its price"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, words, tmp_path):
    save_run(RepeatModel("load-pocket", strategies="truthful").run(1), path := tmp_path / "r.pspa")
    with zipfile.ZipFile(path) as archive:
        index, arrays = json.loads(archive.read("run.json")), archive.read("arrays.bin")
    change(index)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("run.json", json.dumps(index))
        archive.writestr("arrays.bin", arrays)
    with pytest.raises(InputError, match=words):
        load_run(path)
