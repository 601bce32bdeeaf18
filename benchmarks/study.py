"""Times the sizing of docs/study.md against HiGHS on its extensive form.

python benchmarks/study.py [SESSIONS.csv FIRST_DAY]
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from agents import load_results
from large_problems import made_up_sessions
from measure import DISCRN, HERE, Row, print_table, ratio, whole_process

TARIFF = "time,price\n00:00,0.056\n08:00,0.093\n12:00,0.267\n18:00,0.093\n23:00,0.056\n"


def measure_sizing(sessions: str = "", start: str = "2031-03-01") -> Iterator[Row]:
    page = (HERE.parent / "docs/study.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?\nsizes = [^\n]*)", page, re.DOTALL)[1]
    with tempfile.TemporaryDirectory() as name:
        folder, ours, theirs = Path(name), [], []
        if not sessions:
            made_up_sessions().to_csv(sessions := folder / "sessions.csv", index=False)
        (folder / "tariff.csv").write_text(TARIFF)
        words = [DISCRN, "import", Path(sessions).resolve(), "--start", start, "--hours=480"]
        words += ["--days-as-cases", "--max-power=6.6", "--tariff=tariff.csv", "-o=days"]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
        for _ in range(3):
            (folder / "sizes.h5").unlink(missing_ok=True)
            ours.append(
                whole_process([sys.executable, "-c", f"import os\nos.chdir({name!r})\n{code}"])
            )
            rival = str(HERE / "rivals/highs_sizing.py")
            theirs.append(whole_process([sys.executable, rival, str(folder / "days")]))
        found = load_results(folder / "sizes.h5").methods["fast"].objective[-1]
    seconds = (median(run[0] for run in runs) for runs in (ours, theirs))
    yield ratio("sizing on 20 days ÷ HiGHS on the extensive form", *seconds, "≤ 5", "s")
    least = float(theirs[0][2].split()[0])
    yield "its F ÷ the least", found / least, "", f"{found:.9g} ÷ {least:.9g}"


if __name__ == "__main__":
    print_table(measure_sizing(*sys.argv[1:]))
