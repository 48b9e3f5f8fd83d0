"""Stream finished periods to disk in forms that survive a crash, and seal them into Parquet afterwards.

A Parquet file is unreadable until its footer is written. So per-house rows and demand curves go first to
a journal: a line of JSON, then for each period a count of rows and that many rows of float64.
"""

import csv
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import BinaryIO, NamedTuple

import numpy as np
import orjson

from federates.market.config import MarketConfig
from federates.market.coordinator import Award
from federates.market.curves import CURVE_COLUMNS, demand_curves
from federates.market.ledger import Outcome
from federates.market.parquet import GROUP_ROWS, ParquetTable
from federates.market.sums import SUMS_FILE, HouseSums
from federates.transport.messages import Floats

PERIODS_FILE = "periods.csv"
TABLES = ("houses", "curves", "steps")
_BATCH_S = 0.1


class _Period(NamedTuple):
    time_s: int
    rows: Sequence[Mapping[str, object]]  # of `periods.csv`: the substation's, and then each feeder's
    award: Award
    steps_kw: Floats


class Journal:
    """On GridLAB-D each period is written as it ends. `etp` makes a period in about the time that it takes
    to write one, so there another thread writes them in batches, and seals the houses' rows as they come.
    """

    def __init__(self, folder: Path, config: MarketConfig) -> None:
        feeders = config.feeders
        self._folder, self._config, self._files = folder, config, ExitStack()
        folders = [folder] + [folder / feeder.name for feeder in feeders if len(feeders) > 1]
        self._periods = []
        for each in folders:
            each.mkdir(exist_ok=True)
            self._periods.append(self._files.enter_context(open(each / PERIODS_FILE, "w", newline="")))  # noqa: SIM115
        names = TABLES if config.tables == "all" else ("steps",)
        self._tables = {n: self._files.enter_context(open(folder / f"{n}.journal", "wb")) for n in names}  # noqa: SIM115
        self._header = {
            "timezone": config.timezone,
            "engine": config.engine,
            "feeders": {feeder.name: feeder.houses for feeder in feeders},
        }
        (folder / SUMS_FILE).unlink(missing_ok=True)
        self._thread = self._files.enter_context(ThreadPoolExecutor(1)) if config.engine == "etp" else None
        self._sums = HouseSums(config) if self._thread or "houses" not in names else None
        self._sealed = None
        if self._thread and "houses" in names:
            self._sealed = self._files.enter_context(closing(ParquetTable(folder, "houses", self._header)))
        self._columns: list[str] = []
        self._batch: list[_Period] = []
        self._group, self._held = np.empty(0), 0  # of the houses' periods, laid out as in their journal
        self._writing: Future[None] | None = None
        self._due = 0.0

    def add(self, time: datetime, rows: Sequence[Mapping[str, object]], outcome: Outcome) -> None:
        """Write one period. The substation's row goes last, and marks the period as whole."""
        if not self._columns:
            self._begin(rows, outcome.houses)
        time_s, columns = int(time.timestamp()), list(outcome.houses.values())
        self._group[self._held] = time_s, len(columns[0]), columns
        self._held += 1
        self._batch.append(_Period(time_s, rows, outcome.award, outcome.steps_kw))
        if not self._thread or self._held == len(self._group) or monotonic() > self._due:
            self._hand_over(self._held == len(self._group))

    def close(self) -> None:
        with self._files:
            self._hand_over(True)
            if self._writing:
                self._writing.result()
            if self._sums:
                (self._folder / SUMS_FILE).write_bytes(
                    orjson.dumps(self._sums.sums, option=orjson.OPT_SERIALIZE_NUMPY)
                )
            if self._sealed:
                self._sealed.publish()
        if self._sealed:
            (self._folder / "houses.journal").unlink()

    def _begin(self, rows: Sequence[Mapping[str, object]], houses: Mapping[str, Floats]) -> None:
        self._columns = list(houses)
        columns = {"houses": self._columns, "curves": CURVE_COLUMNS, "steps": ("offset_s", "actual_kw")}
        for name, file in self._tables.items():
            file.write(orjson.dumps({**self._header, "columns": columns[name]}) + b"\n")
        for text, row in zip(self._periods, rows, strict=True):
            csv.writer(text, lineterminator="\n").writerow(row)
        count = len(houses[self._columns[0]])
        layout = [("time_s", "<i8"), ("rows", "<i8"), ("values", "<f8", (len(houses), count))]
        self._group = np.empty(math.ceil(GROUP_ROWS / count), layout)

    def _hand_over(self, ends_group: bool) -> None:
        if self._writing:
            self._writing.result()  # so that memory stays bounded, and nothing is written after a failure
        work = self._batch, self._group[: self._held], ends_group
        self._batch, self._due = [], monotonic() + _BATCH_S
        if ends_group:
            self._group, self._held = np.empty_like(self._group), 0
        if self._thread:
            self._writing = self._thread.submit(self._write, *work)
        else:
            self._write(*work)

    def _write(self, batch: list[_Period], group: np.ndarray, ends_group: bool) -> None:
        """`group` ends with the batch's periods. Calls are few and large: each one interrupts the market."""
        for name, file in self._tables.items() if batch else ():
            file.write(group[-len(batch) :].data if name == "houses" else self._packed(name, batch))
            file.flush()
        for number, text in reversed(list(enumerate(self._periods))):
            csv.writer(text, lineterminator="\n").writerows(period.rows[number].values() for period in batch)
            text.flush()
        if ends_group and len(group):
            self._end_group(group)

    def _packed(self, name: str, batch: list[_Period]) -> bytes:
        if name == "curves":
            blocks = demand_curves([period.award for period in batch], self._config.price_cap)
        else:
            offsets_s = np.arange(self._config.period_steps) * self._config.step_s
            blocks = [np.array([offsets_s, period.steps_kw], float) for period in batch]
        return b"".join(
            struct.pack("<qq", period.time_s, block.shape[1]) + block.tobytes()
            for period, block in zip(batch, blocks, strict=True)
        )

    def _end_group(self, group: np.ndarray) -> None:
        """Sum the groups that `houses.parquet` has, so that either way gives the same last digit."""
        if self._sums:
            block = group["values"].swapaxes(0, 1).reshape(len(self._columns), -1)
            columns = dict(zip(self._columns, block, strict=True))
            self._sums.add(columns)
            if self._sealed:
                self._sealed.write(np.repeat(group["time_s"], group["rows"]), columns)


def seal(folder: Path) -> None:
    """Turn the journals of a run that has ended into Parquet tables, up to the last whole period."""
    for name in TABLES:
        journal = folder / f"{name}.journal"
        if not journal.exists():
            continue
        periods = _trim(folder / PERIODS_FILE)
        if periods:
            with open(journal, "rb") as file:
                _write_parquet(folder, name, file, periods)
        journal.unlink()
        for feeder in folder.glob(f"feeder_*/{PERIODS_FILE}"):
            _trim(feeder, periods)


def snapshot(journal: Path, scratch: Path) -> Path:
    """Write a journal's whole periods as Parquet in `scratch`, and leave the run folder as it is."""
    periods = (journal.parent / PERIODS_FILE).read_bytes().count(b"\n") - 1
    if periods > 0:
        with open(journal, "rb") as file:
            _write_parquet(scratch, journal.stem, file, periods)
    return scratch / f"{journal.stem}.parquet"


def _trim(path: Path, most: int | None = None) -> int:
    """Cut a CSV file after its last whole row, or after `most` rows, and count them."""
    with open(path, "r+b") as file:
        lengths = [
            len(line) for line in islice(file, None if most is None else most + 1) if line.endswith(b"\n")
        ]
        file.truncate(sum(lengths))
    return max(len(lengths) - 1, 0)


def _write_parquet(folder: Path, name: str, journal: BinaryIO, periods: int) -> None:
    header = orjson.loads(journal.readline())
    with closing(ParquetTable(folder, name, header)) as table:
        for times_s, block in _groups(journal, len(header["columns"]), periods):
            table.write(times_s, dict(zip(header["columns"], block, strict=True)))
        table.publish()


def _groups(journal: BinaryIO, columns: int, periods: int) -> Iterator[tuple[np.ndarray, Floats]]:
    group, held = [], 0
    for period in range(periods):
        time_s, rows = struct.unpack("<qq", journal.read(16))
        group.append((time_s, np.frombuffer(journal.read(8 * columns * rows), "<f8").reshape(columns, rows)))
        held += rows
        if held >= GROUP_ROWS or period == periods - 1:
            yield _joined(group)
            group, held = [], 0


def _joined(periods: Sequence[tuple[int, Floats]]) -> tuple[np.ndarray, Floats]:
    """Each row's time, and (columns, rows)."""
    times_s, blocks = zip(*periods, strict=True)
    return np.repeat(np.array(times_s, np.int64), [block.shape[1] for block in blocks]), np.concatenate(
        blocks, axis=1
    )
