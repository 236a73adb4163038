"""Runs the importer's property test on fresh seeds. Usage: fuzz_import.py SECONDS"""

import secrets
import sys
import tempfile
import time
import traceback
from pathlib import Path

from checkout import import_as_drumhead
from survey_files import check_random_file

if __name__ == "__main__":
    import_as_drumhead()
    deadline = time.monotonic() + float(sys.argv[1])
    tried = 0
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline and failed < 10:
            seed = secrets.randbits(32)
            tried = tried + 1
            try:
                check_random_file(Path(folder, "survey.txt"), seed)
            except Exception:
                failed += 1
                print(f"Seed {seed}: {traceback.format_exc(-1)}")
    print(f"{tried:,} seeds, {failed} failed.")
    sys.exit(failed > 0)
