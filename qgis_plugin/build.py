"""Pack the plugin as a zip that QGIS installs: build.py ZIP"""

import sys
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent / "roadfl_qgis"
LICENCE = PLUGIN.parents[1] / "LICENSE"


def build(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    files = [*sorted(PLUGIN.glob("*.py")), PLUGIN / "metadata.txt", LICENCE]
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"{PLUGIN.name}/{file.name}")


if __name__ == "__main__":
    build(Path(sys.argv[1]))
