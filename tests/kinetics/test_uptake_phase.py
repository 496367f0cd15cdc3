import pytest

from calib.kinetics.exposure import Exposure
from calib.kinetics.inputs.uptake_phase import uptake_phase

steps, linear = Exposure.steps, Exposure.linear
DOSED = steps([0, 28, 56], [2, 0])
PHASES = {
    "clean water": ([DOSED], (0, 28)),
    "traces in clean water": ([steps([0, 28, 35, 56], [2, 0.1, 0.03])], (0, 28)),
    "water samples": ([linear([0, 14, 28, 35, 56], [2.1, 1.9, 2, 0, 0])], (0, 28)),
    "acclimation first": ([steps([0, 7, 28, 56], [0, 2, 0])], (7, 28)),
    "pulses": ([steps([0, 2, 10, 12, 56], [5, 0, 5, 0])], (0, 12)),
    "unspiked food": ([DOSED, linear([0, 28, 56], [1, 1.4, 0.8])], (0, 28)),
    "food goes on longer": ([DOSED, steps([0, 40, 56], [9, 0])], (0, 40)),
    "one level": ([Exposure.constant(2)], (0, 56)),
    "a lower level": ([steps([0, 28, 56], [2, 0.5])], (0, 56)),
    "a spike over a background": ([steps([0, 12, 15, 56], [0.1, 8, 0.1])], (0, 56)),
    "field water, and food with zeros": (
        [linear([0, 20, 56], [1, 5, 2]), linear([0, 40, 50, 56], [3, 3, 0, 0])],
        (0, 56),
    ),
    "depuration after the last sample": ([steps([0, 60, 90], [2, 0])], (0, 56)),
}


@pytest.mark.parametrize(("histories", "phase"), PHASES.values(), ids=PHASES)
def test_the_uptake_phase(histories, phase):
    assert uptake_phase(histories, 56) == phase


def test_a_mean_between_two_days():
    assert linear([0, 10], [0, 10]).mean(8, since=4) == pytest.approx(6)
