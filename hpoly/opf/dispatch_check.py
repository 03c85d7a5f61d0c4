"""An operating point, checked by the power-flow equations and not by the polynomial model."""

from dataclasses import dataclass

import numpy as np

from hpoly.opf.network import Network

TOLERANCE = 1e-6  # per unit and radians


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Per-unit voltages, outputs (P, Q) and branch-end flows, with cost and worst violation."""

    voltages: np.ndarray
    outputs: np.ndarray
    flows: np.ndarray
    cost: float
    violation: float


def evaluate(network: Network, voltages: np.ndarray, outputs: np.ndarray) -> OperatingPoint:
    """Compute the flows and cost of a dispatch, and how far it is from meeting every true limit."""
    at_ends = voltages[network.ends]
    flows = at_ends * np.einsum("bij,bj->bi", network.admittances, at_ends).conj()
    mismatch = network.loads + network.shunts.conj() * abs(voltages) ** 2
    np.add.at(mismatch, network.ends, flows)
    np.subtract.at(mismatch, network.generator_buses, outputs @ np.array([1, 1j]))

    def outside(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
        return np.maximum(limits[..., 0] - values, values - limits[..., 1]).ravel()

    low, high = network.angle_limits.T
    off_middle = np.angle(at_ends[:, 0] * at_ends[:, 1].conj() * np.exp(-0.5j * (low + high)))
    turned = voltages * np.exp(-1j * network.anchor_angles)
    violations = [
        abs(mismatch),
        outside(abs(voltages), network.voltage_limits),
        outside(outputs, network.output_limits),
        abs(flows).max(axis=1) - network.ratings,
        abs(off_middle) - (high - low) / 2,
        abs(np.angle(turned[network.references])),
        *(
            outside(outputs[at] @ [a, b], np.array(limits))
            for at, a, b, *limits in network.couplings
        ),
    ]
    in_units = (network.base * outputs).tolist()
    cost = sum(cost(value) for pair in zip(network.costs, in_units) for cost, value in zip(*pair))
    return OperatingPoint(
        voltages, outputs, flows, float(cost), float(np.concatenate(violations).max())
    )
