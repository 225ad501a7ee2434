"""How well a shop takes a failure (Feng et al. 2022, section 3)."""

from math import exp


def resilience(planned_span: float, recovered_span: float) -> float:
    """Equation 1, from the two makespans. A recovery that beats the plan scores 1."""
    if recovered_span <= planned_span:
        return 1.0
    return exp((planned_span - recovered_span) / planned_span) if planned_span > 0 else 0.0


def integrity(machines_before: float, machines_after: float) -> float:
    """Equation 2, read as exp((after - before) / before), which keeps to the paper's range of (0, 1].

    `machines_after` counts those that work when the last operation ends. The paper gives no importance
    factors; to use some, pass weighted sums.
    """
    if machines_after >= machines_before:
        return 1.0
    return exp((machines_after - machines_before) / machines_before)


def corrected_resilience(resilience: float, integrity: float) -> float:
    """Equation 3."""
    return resilience * integrity
