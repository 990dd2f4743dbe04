"""What the slowest oracles say, stored so that no run need work it out again.

An answer is filed under a hash of its input, so it can never be taken for another's. One that is
not on file is worked out. ``RECORD_ORACLES=1 pytest`` in one process also files it.
"""

import functools
import hashlib
import json
import os
from pathlib import Path

import numpy as np

FILE = Path(__file__).parent / "fixtures" / "oracles.json"
ANSWERS = json.loads(FILE.read_text()) if FILE.exists() else {}


def remembered(oracle):
    @functools.wraps(oracle)
    def answer(*arguments):
        given = (b"None" if each is None else np.asarray(each).tobytes() for each in arguments)
        digest = hashlib.sha256(b"".join(given))
        key = f"{oracle.__name__} {digest.hexdigest()[:16]}"
        if key not in ANSWERS:
            ANSWERS[key] = np.asarray(oracle(*arguments)).tolist()
            if os.environ.get("RECORD_ORACLES"):
                FILE.write_text(json.dumps(ANSWERS, indent=0, sort_keys=True) + "\n")
        return ANSWERS[key]

    return answer
