"""Writes to InfluxDB, and tells a point that it will never take from an outage."""

import re
from collections.abc import Sequence

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from smcn_cloud.history.export import Job
from smcn_cloud.history.lines import series_key

TIMEOUT_MS = 15_000
MAX_LINES = 5_000
_REFUSALS = (400, 413, 422)


class OutageError(Exception):
    """The same write may succeed later."""


class Bucket:
    def __init__(self, job: Job) -> None:
        self._job = job
        client = InfluxDBClient(job.url, job.token or "", timeout=TIMEOUT_MS, org=job.org, ssl_ca_cert=job.ca)
        self._api = client.write_api(SYNCHRONOUS)
        self.last_refusal = ""

    def write(self, lines: Sequence[str]) -> int:
        """Gives how many were refused for good. Raises OutageError."""
        if not lines:
            return 0
        if len(lines) <= MAX_LINES:
            if (refusal := self._post(lines)) is None:
                return 0
            if len(lines) == 1 or re.search(rf"partial write.* dropped={len(lines)}\b", refusal):
                # A wrong address or organisation is refused in the same way, and must lose nothing.
                self.probe()
                if self._post(lines) is None:
                    return 0
                self.last_refusal = self._shorten(refusal)
                return len(lines)
        half = len(lines) // 2
        return self.write(lines[:half]) + self.write(lines[half:])

    def probe(self) -> None:
        """Write a point that is certainly good. A ping also succeeds where writes do not."""
        if (refusal := self._post([f"{series_key('heartbeat', site=self._job.site)} up=1"])) is not None:
            raise OutageError(self._shorten(refusal))

    def _post(self, lines: Sequence[str]) -> str | None:
        try:
            self._api.write(self._job.bucket, record="\n".join(lines).encode())
        except ApiException as error:
            body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            answer = f"{error.status} {error.reason}: {body or ''}"
            if error.status in _REFUSALS:
                return answer
            raise OutageError(self._shorten(answer)) from None
        except (HTTPError, OSError) as error:
            raise OutageError(self._shorten(str(error))) from None
        return None

    def _shorten(self, text: str) -> str:
        return " ".join((text.replace(self._job.token, "...") if self._job.token else text).split())[:300]
