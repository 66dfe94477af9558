"""wheels.py FOLDER ENVIRONMENT: write some empty wheels, and let that environment see this one's packages."""

import sys
import zipfile
from pathlib import Path

folder, environment = map(Path, sys.argv[1:])
for name, version, more in [
    ("old_lib", "1.0", ""),
    ("old_lib", "2.0", ""),
    ("needs_new", "1.0", "Requires-Dist: old_lib>=2\n"),
    ("harmless", "1.0", "Requires-Dist: old_lib\n"),
]:
    about = f"{name}-{version}.dist-info"
    files = {
        f"{name}.py": "",
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{more}",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/top_level.txt": name,
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)

(packages,) = environment.glob("lib/*/site-packages")
(packages / "shared.pth").write_text("\n".join(path for path in sys.path if path.endswith("-packages")))
