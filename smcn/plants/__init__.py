"""The plants that ship with the package."""

from pathlib import Path

ENGINE_FACTORY = Path(__file__).parent / "engine-factory" / "plant.toml"
"""The plant file that the demo runs by default."""

STARTER = Path(__file__).parent / "starter"
"""The directory that `smcn init` copies."""

THREE_PLANTS = Path(__file__).parent / "three-plants" / "market.toml"
"""The market that `smcn market demo` runs by default."""

TEST_BED = Path(__file__).parent / "test-bed" / "plant.toml"
"""The plant of `smcn simulate` and `smcn train`, unless they are given another."""
