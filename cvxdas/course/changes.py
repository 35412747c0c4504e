"""The exercises of notebook 9: energies, lifting and logarithms."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from cvxdas.course import truth
from cvxdas.course.checking import compare, exercise, optimal_value, require


@exercise("9.1")
def most_data(answer: Callable) -> None:
    # The small battery ends the slot early, and the large one fills the frame.
    for gain, circuit, cap in truth.LINKS:
        for battery in (0.4, 3.0):

            def data(p: float, g: float = gain, pc: float = circuit, b: float = battery) -> float:
                return min(1, b / (p + pc)) * np.log1p(g * p)

            case = f"gain {gain}, circuit {circuit}, cap {cap} and battery {battery}"
            found = optimal_value(answer(gain, circuit, cap, battery))
            compare(found, truth.highest(data, 0, cap), case)


@exercise("9.2")
def lifted_gain(answer: Callable) -> None:
    for channel, beam in np.random.default_rng(0).normal(size=(3, 2, 3, 2)) @ [1, 1j]:
        lifted = cp.Variable((3, 3), hermitian=True)
        gain = answer(channel, lifted)
        require(isinstance(gain, cp.Expression), "Return a CVXPY expression.")
        require(gain.is_affine() and gain.is_real(), "The expression must be real and affine in W.")
        lifted.value = np.outer(beam, beam.conj())
        compare(gain.value, abs(channel @ beam) ** 2, "a random channel and W = wwᴴ")


@exercise("9.3")
def sinr_floor(answer: Callable) -> None:
    for own, cross, powers in [(20.0, 3.0, [0.5, 0.2]), (4.0, 0.5, [2.0, 6.0])]:
        y, z = cp.Variable(2), cp.Variable()
        floor = answer(own, cross, y, z)
        require(isinstance(floor, cp.Constraint), "Return one CVXPY constraint.")
        highest = optimal_value(cp.Problem(cp.Maximize(z), [floor, y == np.log(powers)]))
        sinr = own * powers[0] / (1 + cross * powers[1])
        compare(np.exp(highest), sinr, f"the highest t at the powers {powers}")
