"""Whatever the bytes, a solve ends in an answer or in exit code 2."""

import json
import subprocess
import sys

import pytest
from support import ROOT, hamlet

from wdn_gym import InputError


def test_a_share_of_the_fuzzer_ends_well_in_a_process_of_its_own():
    done = subprocess.run([sys.executable, ROOT / "tests" / "fuzzer.py", "0", "250"], capture_output=True, text=True)
    last = done.stdout.splitlines()[-1]
    assert done.returncode == 0, f"at seed {last}: {done.stderr}"
    endings = json.loads(last)
    assert endings["0"] > 20
    assert endings["2"] > 20


RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE M4 STATUS IS CLOSED\n"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (RULE + "PRIORITY\n", "wrong number of words"),
        (RULE.replace("RULE 1", "RULE"), "wrong number of words"),
        (RULE.replace("RULE 1\n", ""), "cannot come here"),
        ("[CURVES]\nC 1 1\n[VALVES]\nV J1 J2 90 GPV C\n", "two points"),
        ("[TIMES]\nPattern Start 1e20\n", "absurdly long"),
        ('[JUNCTIONS]\n"[END]" 1 1\n', "cannot read the word"),
        ("[PATTERNS]\np" + f" 1.{'0' * 50}" * 30 + "\n", "too long"),
    ],
)
def test_what_would_make_epanet_overrun_its_memory_is_refused(own, more, message):
    with pytest.raises(InputError, match=message):
        own(hamlet(more=more))
