"""A program that adds layers to a GeoPackage: layer_writer.py GEOPACKAGE ARROW_FILE...

GDAL holds Python's lock while it writes, so only another process can do that beside other work.
Each Arrow file is a layer, and its metadata holds the keywords of `pyogrio.write_arrow`.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path


def write(geopackage: Path, files: Iterable[Path]) -> None:
    import pyarrow as pa
    import pyogrio

    for file in files:
        with pa.memory_map(str(file)) as source:
            table = pa.ipc.open_file(source).read_all()
            keywords = json.loads(table.schema.metadata[b"keywords"])
            pyogrio.write_arrow(table.replace_schema_metadata(), geopackage, **keywords)


if __name__ == "__main__":
    # pyogrio would import these if it found them, which takes longer than the writing.
    sys.modules |= dict.fromkeys(("geopandas", "pandas", "pyproj", "shapely"))  # type: ignore[arg-type]
    write(Path(sys.argv[1]), map(Path, sys.argv[2:]))
