"""A plant's terms for negotiation among its gateways."""

from typing import Literal

from msgspec import Struct

Mode = Literal["fallback", "always", "never"]
PolicyName = Literal["dqn", "ef", "sq", "spt", "sr", "random"]

WEIGHTS_FORMAT = 1
FEATURES = 22
"""How many numbers describe a bid. Other features would need another format."""


class Layer(Struct, frozen=True, forbid_unknown_fields=True):
    weights: tuple[tuple[float, ...], ...]
    """A row for each input."""
    biases: tuple[float, ...]


class Weights(Struct, frozen=True):
    """A trained Q-network. This is a stored format."""

    format: int
    layers: tuple[Layer, ...]
    trained: str = ""
    """How it was made, for people."""


class Negotiation(Struct, frozen=True, omit_defaults=True):
    mode: Mode = "fallback"
    """`fallback`: only while the twin is away. `always`: the twin only admits parts, and mirrors."""
    policy: PolicyName = "dqn"
    window_s: float = 0.2
    """The real time that a call waits for a bidder that does not answer."""
    weights: Weights | None = None
    """None is the network that ships with smcn."""
