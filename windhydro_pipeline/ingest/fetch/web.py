"""Requests that time out, try again, wait as long as they are told to, and keep a key secret."""

import logging
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any

import httpx

from windhydro_pipeline.errors import InputError, WindhydroError

ATTEMPTS = 4
TIMEOUT = httpx.Timeout(120.0, connect=10.0)
# Energinet's discontinued data sets allow about one request in five minutes.
LONGEST_WAIT_SECONDS = 360
_KEY_IN_URL = re.compile(r"(securityToken=)[^&\s\"']+")


class ServiceError(WindhydroError):
    """A service could not be reached, or gave no usable answer."""


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = _KEY_IN_URL.sub(r"\1***", record.getMessage()), None
    return True


logging.getLogger("httpx").addFilter(_hide_key)


class Web:
    """One service at one address. Once it has failed for good, it is not asked again."""

    def __init__(self, name: str, url: str, progress: Callable[[str], None]) -> None:
        self.name, self.url, self.progress = name, url.rstrip("/"), progress
        self._failure = ""
        try:
            self._is_local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
        except httpx.InvalidURL as error:
            raise InputError(f"service_url {url!r} is no address ({error}); correct it") from None

    def get(self, path: str, params: Mapping[str, Any]) -> httpx.Response:
        """The first answer that trying again would not change."""
        for attempt in range(1, 0 if self._failure else ATTEMPTS + 1):
            wait_seconds = 2.0**attempt
            try:
                # A proxy from the environment cannot reach this machine's own addresses.
                response = httpx.get(
                    self.url + path, params=params, timeout=TIMEOUT, trust_env=not self._is_local
                )
            except httpx.HTTPError as error:
                # Only the kind of error is kept: its text may hold the address, and so the key.
                cause = f"gave no answer ({type(error).__name__})"
            else:
                if response.status_code not in (408, 429) and response.status_code < 500:
                    return response
                cause = f"answered HTTP {response.status_code}"
                wait_seconds = _retry_after_seconds(response.headers.get("Retry-After", ""), wait_seconds)
            if wait_seconds > LONGEST_WAIT_SECONDS:
                self._failure = f"{cause} and asks to wait {wait_seconds / 60:.0f} minutes; try again then"
                break
            if attempt == ATTEMPTS:
                self._failure = f"{cause} in {ATTEMPTS} attempts; check the network, or try again later"
                break
            self.progress(f"{self.name} {cause}; trying again in {wait_seconds:.0f} s")
            sleep(wait_seconds)
        raise ServiceError(f"{self.name} {self._failure}")


def _retry_after_seconds(header: str, default: float) -> float:
    if header.strip().isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return default
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())
