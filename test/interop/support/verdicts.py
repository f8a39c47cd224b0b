"""Reads one Base64 stream a line, and prints for each the latest event that keripy accepts of each AID."""

import base64
import json
import logging
import sys

from keri.core import eventing, parsing
from keri.db import basing

logging.disable(logging.CRITICAL)

with basing.openDB(name="verdicts", temp=True) as db:
    validator = eventing.Kevery(db=db, lax=False, local=False)
    for line in sys.stdin:
        known = set(validator.kevers)
        parsing.Parser(kvy=validator).parse(ims=bytearray(base64.b64decode(line)))
        print(json.dumps([state.serder.said for aid, state in validator.kevers.items() if aid not in known]))
