"""The tables of a plant file that say how its twin runs, rather than what the plant is."""

from dataclasses import dataclass, field
from pathlib import Path

from smcn_twin.files.access import ACCESS_KEYS, Access, read_access
from smcn_twin.files.address import DEFAULT_BROKER
from smcn_twin.files.history import HistorySettings, read_history
from smcn_twin.files.membership import Membership
from smcn_twin.files.section import RATE, Section, read_broker, read_state, whole
from smcn_twin.files.web import WEB_KEYS, WebSettings, read_web


@dataclass(frozen=True, kw_only=True)
class TwinSettings:
    broker: str = DEFAULT_BROKER
    access: Access = field(default_factory=Access)
    port: int = 8080
    web: WebSettings = field(default_factory=WebSettings)
    state: Path
    clock_rate: float = 1.0
    history: HistorySettings = field(default_factory=HistorySettings)
    market: Membership | None = None


def read_twin(
    twin: Section, history: Section, state: str = "state", port: int = TwinSettings.port
) -> TwinSettings:
    """A market's `[server]` has the same keys, and other defaults."""
    fields = twin.fields("broker", *ACCESS_KEYS, "port", *WEB_KEYS, "state", "clock_rate")
    return TwinSettings(
        broker=read_broker(fields["broker"]),
        access=read_access(fields),
        port=fields["port"].get(whole(0, 65535), port),
        web=read_web(fields),
        state=read_state(fields["state"], state),
        clock_rate=fields["clock_rate"].get(RATE, TwinSettings.clock_rate),
        history=read_history(history),
    )
