"""Write whole periods of a table as Parquet, a group of rows at a time."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from federates.transport.messages import Floats

GROUP_ROWS = 65_536
"""A group ends with the period that brings it to this many rows."""


class ParquetTable:
    """`name.parquet` appears on `publish`. With several feeders, each also gets its own houses' rows."""

    def __init__(self, folder: Path, name: str, header: Mapping[str, Any]) -> None:
        import pyarrow as pa

        self._folder, self._name, self._header = folder, name, header
        feeders: dict[str, list[str]] = header["feeders"]
        self._labels = {}
        if name == "houses":
            houses = [house for own in feeders.values() for house in own]
            self._labels["house"] = pa.array(houses).dictionary_encode()
            self._labels["feeder"] = pa.array(
                [f for f, own in feeders.items() for _ in own]
            ).dictionary_encode()
        self._parts = [feeder for feeder in feeders if self._labels and len(feeders) > 1]
        self._writers: dict[Path, Any] = {}

    def write(self, times_s: np.ndarray, columns: Mapping[str, Floats]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        keys = {"time": pa.array(times_s * 1000, pa.timestamp("ms", self._header["timezone"]))}
        for key, label in self._labels.items():
            indices = np.tile(label.indices.to_numpy(), len(times_s) // len(label))
            keys[key] = pa.DictionaryArray.from_arrays(indices, label.dictionary)
        table = pa.table({**keys, **columns}).replace_schema_metadata({"engine": self._header["engine"]})
        pieces = {self._folder: table}
        for number, feeder in enumerate(self._parts):
            piece = table.filter(keys["feeder"].indices.to_numpy() == number)
            own_names = piece["house"].cast(pa.string()).dictionary_encode()
            pieces[self._folder / feeder] = piece.set_column(1, "house", own_names)
        for place, piece in pieces.items():
            if place not in self._writers:
                place.mkdir(exist_ok=True)
                path = place / f"{self._name}.partial"
                self._writers[place] = pq.ParquetWriter(
                    path, piece.schema, use_dictionary=list(keys), write_statistics=list(keys)
                )
            self._writers[place].write_table(piece)

    def publish(self) -> None:
        for place, writer in self._writers.items():
            writer.close()
            os.replace(place / f"{self._name}.partial", place / f"{self._name}.parquet")

    def close(self) -> None:
        """Remove what has not been published."""
        for place in (self._folder, *(self._folder / feeder for feeder in self._parts)):
            (place / f"{self._name}.partial").unlink(missing_ok=True)
