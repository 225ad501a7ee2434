"""Telemetry for virtual devices. The figures are made up; they only follow whether the device is working."""


class Spindle:
    channels = ("power_kw", "temperature_c")

    def __init__(self) -> None:
        self._temperature_c = 22.0

    def sample(self, is_working: bool) -> tuple[float, ...]:
        power_kw, settles_at_c = (7.5, 65.0) if is_working else (0.4, 22.0)
        self._temperature_c += 0.05 * (settles_at_c - self._temperature_c)
        return power_kw, round(self._temperature_c, 1)


class Battery:
    channels = ("power_kw", "battery_pct")

    def __init__(self) -> None:
        self._charge_pct = 100.0

    def sample(self, is_working: bool) -> tuple[float, ...]:
        power_kw, settles_at_pct = (0.6, 20.0) if is_working else (0.05, 100.0)
        self._charge_pct += 0.005 * (settles_at_pct - self._charge_pct)
        return power_kw, round(self._charge_pct, 1)
