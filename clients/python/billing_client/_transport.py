"""Sends calls, with retries and paging."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any

import httpx

from billing_client._calls import Call, Target, result_of


class Sender:
    """Sends calls and waits for them."""

    _http: httpx.Client
    _target: Target

    def _send(self, call: Call) -> Any:
        request = self._target.request(self._http, call)
        outcome: httpx.Response | httpx.RequestError
        for tries in itertools.count(1):
            try:
                outcome = self._http.send(request)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._target.pause_before_retry(call, outcome, tries)) is None:
                return result_of(call, outcome, tries)
            time.sleep(pause)

    def _rows(self, call: Call, rows: str) -> Iterator[Any]:
        wanted: Call | None = call.first_page()
        while wanted:
            page = self._send(wanted)
            yield from page[rows]
            wanted = wanted.page_after(page, rows)


class AsyncSender:
    """Sends calls under asyncio."""

    _http: httpx.AsyncClient
    _target: Target

    async def _send(self, call: Call) -> Any:
        request = self._target.request(self._http, call)
        outcome: httpx.Response | httpx.RequestError
        for tries in itertools.count(1):
            try:
                outcome = await self._http.send(request)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._target.pause_before_retry(call, outcome, tries)) is None:
                return result_of(call, outcome, tries)
            await asyncio.sleep(pause)

    async def _rows(self, call: Call, rows: str) -> AsyncIterator[Any]:
        wanted: Call | None = call.first_page()
        while wanted:
            page = await self._send(wanted)
            for row in page[rows]:
                yield row
            wanted = wanted.page_after(page, rows)
