import pandas as pd
import pytest

import cpbatch
from cpbatch.experiments.designs import tariff


@pytest.mark.parametrize(
    ("design", "cells"),
    [
        ("rocholl-small", 80 / 5),
        ("rocholl-special", 40 / 2),
        ("rocholl-large", 576 / 2),
        ("rocholl-2018-special", 80 / 5),
        ("moench-almeder", 480 / 5),
    ],
)
def test_design_has_the_papers_size(design, cells):
    assert len(cpbatch.generate(design, replicates=1)) == cells


def test_tariffs_by_hand():
    assert tariff("winter", 6) == [10, 10, 8, 8, 8, 8]
    assert tariff("summer", 12) == [10, 10, 10, 9, 9, 8, 8, 8, 8, 9, 9, 9]


def test_sample_is_balanced_and_has_the_whole_designs_problems(command, tmp_path):
    assert command("generate", "rocholl-small", "--sample", 8, "--out", tmp_path)[0] == 0
    factors, whole = pd.read_csv(tmp_path / "factors.csv"), cpbatch.generate("rocholl-small")
    for name in ("families", "alpha", "beta", "tariff"):
        assert factors[name].value_counts().tolist() == [4, 4]
    for name in factors["problem"]:
        assert cpbatch.read(tmp_path / f"{name}.json").to_dict() == whole[name].to_dict()
    assert cpbatch.generate("rocholl-small", seed=1)[name].to_dict() != whole[name].to_dict()


def test_bad_level_is_named():
    with pytest.raises(cpbatch.InputError, match='factor "machines" takes a whole number'):
        cpbatch.generate("rocholl-small", factor={"machines": 0})
