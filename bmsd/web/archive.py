"""Serves the records. One worker reads and analyses them, so the live view never waits."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from itertools import islice
from typing import TypeVar

from aiohttp import web
from msgspec.structs import replace

from bmsd.analysis.trend import Measured, Trend, measure, trend_of, visits_of
from bmsd.analysis.visits import visit_report
from bmsd.settings.schema import Settings
from bmsd.store.export import csv_lines
from bmsd.store.records import Records, Visit
from bmsd.store.returning import likely
from bmsd.web.access import Access
from bmsd.web.guards import RefusedError, json_response, report_response
from bmsd.web.live import Live
from bmsd.web.series import chart_series
from bmsd.web.verdict import verdict_of

T = TypeVar("T")

VISIT = "{visit:latest|[0-9]{1,18}}"
MAX_WAITING = 40
CSV_LINES = 2000  # sent at a time


class Archive:
    def __init__(self, settings: Settings, access: Access, live: Live) -> None:
        self._live = live
        self._access = access
        self._settings = settings
        self._records = Records(settings.service.state_dir)
        self._worker = ThreadPoolExecutor(1, "records")
        self._waiting = 0
        # A listed visit changes whenever it gains readings, so it is its own cache key.
        self._measured = lru_cache(64)(self._measure)
        self._series = lru_cache(8)(self._read_series)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/visits", self.visits),
            web.get(f"/api/visits/{VISIT}", self.visit),
            web.get(f"/api/visits/{VISIT}/series", self.series),
            web.get(f"/api/visits/{VISIT}.csv", self.visit_csv),
            web.get("/api/faults/{fault:[0-9]{1,18}}.csv", self.fault_csv),
            web.get("/api/returning", self.returning),
            web.get("/api/trend", self.trend),
            web.get(f"/report/{VISIT}", self.report),
        ]

    async def running(self, _: web.Application) -> AsyncIterator[None]:
        yield
        self._worker.shutdown(wait=False, cancel_futures=True)

    async def visits(self, _: web.Request) -> web.Response:
        return json_response(await self.work(self._records.visits))

    async def returning(self, _: web.Request) -> web.Response:
        return json_response(await self.work(likely, self._records, self._live.bench))

    async def visit(self, request: web.Request) -> web.Response:
        visit = await self._find(request)
        diagnosis = (await self.work(self._measured, _listed(visit))).diagnosis
        if not await self._access.logged_in(request):
            visit = visit.public()
        traces = await self.work(self._records.traces, visit.id)
        return json_response({"visit": visit, "traces": traces} | verdict_of(diagnosis))

    async def series(self, request: web.Request) -> web.Response:
        visit = await self._find(request)
        try:
            start_s = max(0, int(visit.duration_s) - int(request.query["last_s"]))
        except KeyError:
            start_s = 0
        except ValueError:
            raise RefusedError(400, "last_s must be a whole number.") from None
        return json_response(await self.work(self._series, _listed(visit), start_s))

    async def trend(self, request: web.Request) -> web.Response:
        return json_response(await self.work(self._trend, request.query.get("pack", "")))

    async def report(self, request: web.Request) -> web.Response:
        visit = await self._find(request)
        return report_response(await self.work(visit_report, self._records, visit, self._settings))

    async def visit_csv(self, request: web.Request) -> web.StreamResponse:
        visit = await self._find(request)
        read = partial(self._records.readings, visit.id)
        return await self._csv(request, f"visit-{visit.id}", csv_lines(read, visit))

    async def fault_csv(self, request: web.Request) -> web.StreamResponse:
        id = int(request.match_info["fault"])
        lines = csv_lines(partial(self._records.trace_readings, id))
        return await self._csv(request, f"fault-{id}", lines)

    async def _csv(
        self, request: web.Request, name: str, lines: Iterator[str]
    ) -> web.StreamResponse:
        text = await self.work(next, lines)
        response = web.StreamResponse(
            headers={
                "Content-Type": "text/csv",
                "Content-Disposition": f'attachment; filename="{name}.csv"',
            }
        )
        await response.prepare(request)
        loop = asyncio.get_running_loop()
        try:
            while text:
                await response.write(text.encode())
                text = await loop.run_in_executor(self._worker, "".join, islice(lines, CSV_LINES))
        except ConnectionError:
            pass  # the visitor left
        return response

    async def _find(self, request: web.Request) -> Visit:
        word = request.match_info["visit"]
        return await self.work(self._records.visit, None if word == "latest" else int(word))

    async def work(self, function: Callable[..., T], *args: object) -> T:
        if self._waiting >= MAX_WAITING:
            raise RefusedError(503, "The Pi is busy with other reports. Try again shortly.")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._worker, function, *args)
        finally:
            self._waiting -= 1

    async def change(self, edit: Callable[[], str]) -> str:
        """What is deleted leaves the caches too."""
        try:
            return await self.work(edit)
        finally:
            self._measured.cache_clear()
            self._series.cache_clear()

    def _measure(self, visit: Visit) -> Measured:
        return measure(self._records, visit.id, self._settings)

    def _read_series(self, visit: Visit, start_s: float) -> dict[str, object]:
        return chart_series(self._records.readings(visit.id, start_s), start_s, visit.duration_s)

    def _trend(self, pack: str) -> Trend:
        return trend_of([self._measured(visit) for visit in visits_of(self._records, pack)])


def _listed(visit: Visit) -> Visit:
    return replace(visit, notes=(), note_details=(), tests=(), events=())
