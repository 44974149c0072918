"""What a campaign shows of its onset, and how it says so."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidlab
from sidlab.campaigns.values import Campaign
from sidlab.campaigns.words import verdict
from sidlab.model.run import Onset, Run

# A regime and an amplitude: stable, cycle, tiny but undecided, large and undecided.
KINDS = {
    "s": ("stable", 1),
    "C": ("limit cycle", 100),
    "q": ("undecided", 1),
    "?": ("undecided", 40),
}


def campaign(kinds, controls=None, onset=None, unit="W"):
    model, controls = sidlab.Oscillator(-1, 0, 1, 1000), tuple(controls or range(len(kinds)))
    fits = []
    for kind, control in zip(kinds, controls, strict=True):
        about = dict(zip(("regime", "amplitude"), KINDS[kind], strict=True))
        about["settings"] = {"control": control, "control_unit": unit}
        fits.append(sidlab.Fit(model, "auto", intervals={"epsilon": (-2, 1)}, **about))
    return Campaign(controls, Run(tuple(fits)), onset, "", (-1, 1))


@pytest.mark.parametrize(
    ("kinds", "bracket"),
    [
        ("ssCC", (1, 2)),
        ("sqCC", (1, 2)),
        ("s?CC", (0, 2)),
        ("CC?s", (3, 1)),
        ("sCCs", (0, 1)),
        ("sss", None),
        ("?CC", None),
    ],
)
def test_the_bracket_runs_from_the_last_quiet_record_to_the_first_cycle(kinds, bracket):
    assert campaign(kinds).observed_onset == bracket


@given(st.permutations(range(6)))
def test_the_order_of_the_records_does_not_matter(order):
    assert campaign(["ssq?CC"[i] for i in order], order).observed_onset == (2, 4)


@pytest.mark.parametrize(
    ("kinds", "onset", "words"),
    [
        ("sssC", Onset(2.5, (2.1, 4)), "at 2.5 W (95%: 2.1 to 4.0 W). The two agree."),
        ("sssC", Onset(5, (2.5, 9)), "That value is wrong"),
        ("sssC", Onset(5, (3.5, 9)), "That prediction is wrong"),
        ("ssss", Onset(2, (1.5, 2.5)), "That prediction is wrong"),
        ("sCsC", None, "also has no limit cycle at 2 W"),
    ],
)
def test_a_prediction_is_held_against_what_was_seen(kinds, onset, words):
    said = verdict(campaign(kinds, onset=onset))
    assert said.startswith("The mode at 159 Hz") and words in said


def test_a_unit_stays_text():
    found = campaign("sC", unit="<b>")
    assert "<b>" not in found._repr_html_() and "between 0 and 1 <b>" in repr(found)


def test_a_campaign_of_the_first_release_keeps_its_prediction():
    path = Path(__file__).parents[1] / "released" / "stored" / "campaign.json"
    stored, found = json.loads(path.read_bytes())[0]["predicted_onset"], sidlab.load(path)
    assert found.onset == Onset(stored["value"], tuple(stored["interval"]))
    assert "predicts the onset at 660" in found.verdict
