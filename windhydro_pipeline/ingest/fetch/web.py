"""Requests that time out, try again, wait as long as they are told to, and keep a key secret."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from time import sleep
from typing import Any
from urllib.parse import quote_plus

import httpx
import numpy as np

from windhydro_pipeline.arrays import Ints, Times
from windhydro_pipeline.errors import InputError, WindhydroError

DAY = np.timedelta64(24 * 60, "m")
ATTEMPTS = 4
TIMEOUT = httpx.Timeout(120.0, connect=10.0)
# Energinet's discontinued data sets allow about one request in five minutes.
LONGEST_WAIT_SECONDS = 360
_KEY_IN_URL = re.compile(r"(securityToken=|apikey=)[^&\s\"']+")


class ServiceError(WindhydroError):
    """A service could not be reached, or gave no usable answer."""


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = _KEY_IN_URL.sub(r"\1***", record.getMessage()), None
    return True


logging.getLogger("httpx").addFilter(_hide_key)


# Loading them takes longer than most requests.
_certificates = cache(httpx.create_ssl_context)


def now() -> np.datetime64:
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "m")


def key_in(variable: str) -> str:
    key = os.environ.get(variable, "").strip()
    if not re.fullmatch(r"[!-~]*", key):
        raise InputError(f"the key in {variable} has spaces or letters that no key has; copy it again")
    return key


def utc_times(stamps: Iterable[str]) -> Times:
    """From ISO 8601, which is UTC where it has no offset."""
    moments = map(datetime.fromisoformat, stamps)
    bare = [(moment.astimezone(UTC) if moment.tzinfo else moment).replace(tzinfo=None) for moment in moments]
    return np.array(bare, dtype="datetime64[m]")


def hours_or_quarters(times: Times, minutes: int) -> Ints:
    """The lengths of periods in order that may turn to quarters, as they do from the first hour with one."""
    off_grid = times[times.astype(np.int64) % minutes > 0].astype("datetime64[h]")
    return np.where(times >= off_grid[0], 15, minutes) if len(off_grid) else np.full(len(times), minutes)


class Web(ExitStack):
    """One service at one address. Once it has failed for good, it is not asked again.

    An `optional` one is asked once, and not waited for long.
    """

    gap_seconds = 0.0  # between requests

    def __init__(
        self,
        name: str,
        url: str,
        progress: Callable[[str], None],
        key_variable: str = "",
        *,
        optional: bool = False,
    ) -> None:
        super().__init__()
        self.name, self.url, self.progress = name, url.rstrip("/"), progress
        self.key, self._key_variable = key_in(key_variable), key_variable
        self._failure, self._attempts = "", 1 if optional else ATTEMPTS
        try:
            is_local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
        except httpx.InvalidURL as error:
            raise InputError(f"service_url {url!r} is no address ({error}); correct it") from None
        # A proxy from the environment cannot reach this machine's own addresses.
        client = httpx.Client(
            timeout=10.0 if optional else TIMEOUT, trust_env=not is_local, verify=_certificates()
        )
        self._client = self.enter_context(client)

    def get(
        self, path: str, params: Mapping[str, Any], headers: Mapping[str, str] | None = None
    ) -> httpx.Response:
        """The first answer that trying again would not change. One that refuses the key is an error."""
        for attempt in range(1, 0 if self._failure else self._attempts + 1):
            wait_seconds = 2.0**attempt
            if self.gap_seconds:
                sleep(self.gap_seconds)
            try:
                response = self._client.get(self.url + path, params=params, headers=headers)
            except httpx.HTTPError as error:
                # Only the kind of error is kept: its text may hold the address, and so the key.
                cause = f"gave no answer ({type(error).__name__})"
            else:
                if self.key and response.status_code in (401, 403):
                    raise InputError(
                        f"{self.name} refused the key in {self._key_variable}; check it, and that it has "
                        "API access"
                    )
                if response.status_code not in (408, 429) and response.status_code < 500:
                    return response
                cause = f"answered HTTP {response.status_code}"
                wait_seconds = _retry_after_seconds(response.headers.get("Retry-After", ""), wait_seconds)
            if wait_seconds > LONGEST_WAIT_SECONDS:
                self._failure = f"{cause} and asks to wait {wait_seconds / 60:.0f} minutes; try again then"
                break
            if attempt == self._attempts:
                self._failure = f"{cause} in {attempt} attempts; check the network, or try again later"
                break
            self.progress(f"{self.name} {cause}; trying again in {wait_seconds:.0f} s")
            sleep(wait_seconds)
        raise ServiceError(f"{self.name} {self._failure}")

    def json(self, response: httpx.Response) -> Any:
        """An answer's content, or None if it has none. For use while `reading`."""
        if not response.is_success:
            said = " ".join(self.without_key(response.text).split())[:200]
            raise ServiceError(f"{self.name} answered HTTP {response.status_code}: {said or 'no reason'}")
        return response.json() if response.content.strip() else None

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Explain an answer that is not of the documented form."""
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
            cause = self.without_key(f"{type(error).__name__}: {error}")[:200]
            raise ServiceError(
                f"{self.name}'s answer cannot be read, or has changed its form ({cause}); check service_url, "
                "or use files"
            ) from None

    def without_key(self, text: str) -> str:
        """A service may quote the request in its answer."""
        for spelling in (self.key, quote_plus(self.key)) if self.key else ():
            text = text.replace(spelling, "***")
        return text


def _retry_after_seconds(header: str, default: float) -> float:
    if header.strip().isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return default
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())
