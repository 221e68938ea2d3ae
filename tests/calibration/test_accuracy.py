"""A few of the random models on which the product is held to the reference solver, and the rules of that test."""

import math

import numpy as np
import pytest

from tests.calibration import accuracy
from tests.calibration.accuracy import Attempt
from tests.properties.features import FEATURES
from tests.properties.random_lives import features_of, model_of
from tests.reference import Answer

SEEDS = (0, 6, 7, 13)  # some that are quick


def test_no_random_model_is_silently_wrong():
    found = {seed: accuracy.findings(seed) for seed in SEEDS}
    lines = "\n".join(accuracy.line_of(seed, own) for seed, own in found.items())
    for side in accuracy.TOLERANCES:
        outcomes = [own[side].outcome for own in found.values()]
        assert accuracy.SILENT not in outcomes, lines
        assert sum(each in (accuracy.REFUSED, accuracy.UNSETTLED) for each in outcomes) <= len(SEEDS) / 2, lines


def test_the_random_models_can_be_written_and_have_every_feature():
    for seed in range(300):
        model_of(seed)
    assert {feature for seed in range(360) for feature in features_of(seed)} == set(FEATURES)


@pytest.mark.parametrize(
    ("gaps", "warned", "outcome"),
    [
        ((0.003, 0), None, accuracy.RIGHT),
        ((0.003, 0), 0.02, accuracy.RIGHT_WARNED),
        ((0.005, 0), None, accuracy.UNSETTLED),
        ((0, 0.005), None, accuracy.ONLY_SD_OPEN),
        ((0.03, 0), 0.02, accuracy.WARNED),
        ((0.03, 0), 0.01, accuracy.UNDERSTATED),
        ((0, 0.008), None, accuracy.SILENT),
        ((math.nan, 0), None, accuracy.SILENT),
    ],
)
def test_an_outcome_allows_for_the_references_error(gaps, warned, outcome):
    answer = Answer(["number", "x_sd"], np.array([[0.0, 0], [1, 1]]), np.full(2, 0.001), math.inf, 1)
    attempt = Attempt(answer.rows + gaps, 0, warned=warned)
    assert accuracy.finding_of(attempt, answer, 0.005).outcome == outcome
