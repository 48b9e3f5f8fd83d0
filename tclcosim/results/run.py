"""A run folder, opened as pandas tables."""

from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from tclcosim.errors import InputError
from tclcosim.results import summary


class Run:
    """The results in a run folder. Each table is read when first used; times carry the run's zone."""

    def __init__(self, folder: str | Path, run_summary: dict[str, Any] | None = None) -> None:
        self.folder = Path(folder)
        self.summary = run_summary or summary.read(self.folder)
        """The contents of `summary.json`."""

    def __repr__(self) -> str:
        state = "complete" if self.summary["complete"] else "incomplete"
        return (
            f"<{state} run of {self.summary['houses']} houses on {self.summary['engine']} in {self.folder}>"
        )

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row per market period; with several feeders, of the substation."""
        return self._periods(self.folder)

    @cached_property
    def feeder_periods(self) -> dict[str, pd.DataFrame]:
        """Each feeder's periods, by its name. Empty for a run of one feeder."""
        names = [f"feeder_{n + 1}" for n in range(self.summary["feeders"]) if self.summary["feeders"] > 1]
        return {name: self._periods(self.folder / name) for name in names}

    @cached_property
    def houses(self) -> pd.DataFrame:
        """A row per house and period."""
        return pd.read_parquet(self._file(self.folder / "houses.parquet"))

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Points of each period's demand curve: `demand_kw` at the head meter just under `price`."""
        return pd.read_parquet(self._file(self.folder / "curves.parquet"))

    @cached_property
    def steps(self) -> pd.DataFrame:
        """`actual_kw` over each of the engine's steps; with several feeders, of the substation."""
        table = pd.read_parquet(self._file(self.folder / "steps.parquet"))
        table["time"] += pd.to_timedelta(table.pop("offset_s"), unit="s")
        return table

    @cached_property
    def house_totals(self) -> pd.DataFrame:
        """A row per house: preferences, energy, bill and discomfort."""
        from tclcosim.results.totals import TOTALS_FILE, read_totals

        return read_totals(self._file(self.folder / TOTALS_FILE).parent)

    def _periods(self, folder: Path) -> pd.DataFrame:
        with open(self._file(folder / "periods.csv"), "rb") as file:
            whole_rows = sum(line.endswith(b"\n") for line in file) - 1
            file.seek(0)
            table = pd.read_csv(file, nrows=max(whole_rows, 0))
        return table.assign(
            time=pd.to_datetime(table["time"], utc=True).dt.tz_convert(self.summary["timezone"])
        )

    def _file(self, path: Path) -> Path:
        if not path.exists() and path.with_suffix(".journal").exists():
            from federates.market.journal import snapshot

            # The run is under way, or ended with no room to seal its tables.
            self._snapshot = TemporaryDirectory(prefix="tclcosim-")
            path = snapshot(path.with_suffix(".journal"), Path(self._snapshot.name))
        if not path.exists() or not path.stat().st_size:
            summed_up = self.summary["periods"] and path.stem in ("houses", "curves")
            cause = "--tables summary leaves it out" if summed_up else "the run has finished no period"
            raise InputError(f"{self.folder}: has no {path.name}; {cause}")
        return path
