"""The twins that a market has heard, and the reputations of all who work for it."""

from smcn_twin.market.messages import ABSENT_S, FromTwin
from smcn_twin.market.settings import Market

NEWCOMER = 0.8
LATEST_SHARE = 0.2
"""The weight of the latest delivery in a reputation."""
PUNCTUAL = 1.25
"""A delivery that takes no more than this many times its promise is on time."""


class Members:
    """Times are real and monotonic. Silence counts only while the market itself could have heard."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.latest: dict[str, FromTwin] = {}
        self.listening_since_s: float | None = None
        self._heard_s: dict[str, float] = {}

    def hear(self, site: str, message: FromTwin, now_s: float) -> None:
        self.latest[site], self._heard_s[site] = message, now_s

    def has_listened(self, for_s: float, now_s: float) -> bool:
        return self.listening_since_s is not None and now_s - self.listening_since_s >= for_s

    def is_present(self, site: str, now_s: float) -> bool:
        return site in self._heard_s and now_s - self._heard_s[site] < ABSENT_S

    def is_silent(self, site: str, now_s: float) -> bool:
        silence_s = self.market.silence_s
        is_unheard = site not in self._heard_s or now_s - self._heard_s[site] >= silence_s
        return is_unheard and self.has_listened(silence_s, now_s)

    def offering(self, process: str, now_s: float) -> set[str]:
        return {s for s, said in self.latest.items() if process in said.offers and self.is_present(s, now_s)}


class Reputations:
    def __init__(self, market: Market, earned: dict[str, float]) -> None:
        self.market, self.earned = market, earned

    def of_provider(self, site: str) -> float:
        return self.earned.get(f"provider:{site}", self.market.reputations.get(site, NEWCOMER))

    def of_carrier(self, name: str) -> float:
        carrier = self.market.carriers.get(name)
        return self.earned.get(f"carrier:{name}", carrier.reputation if carrier else NEWCOMER)

    def rate_provider(self, site: str, mark: float) -> None:
        self.earned[f"provider:{site}"] = _blend(self.of_provider(site), mark)

    def rate_carrier(self, name: str, mark: float) -> None:
        self.earned[f"carrier:{name}"] = _blend(self.of_carrier(name), mark)


def punctuality(promised_s: float, took_s: float) -> float:
    """From 0 to 1. Work that is never delivered gets 0."""
    return 1.0 if took_s <= PUNCTUAL * promised_s else PUNCTUAL * promised_s / took_s


def _blend(reputation: float, mark: float) -> float:
    return round(reputation + LATEST_SHARE * (mark - reputation), 6)
