"""Ingests a stream with keripy, and prints the seconds taken. Usage: keripy_ingest.py STREAM FOLDER LAST_AID LAST_SN"""

import sys
import time

from keri.core import eventing, parsing
from keri.db import basing

path, folder, aid, sn = sys.argv[1:]
validator = eventing.Kevery(db=basing.Baser(name="bench", headDirPath=folder, reopen=True), lax=False, local=False)
with open(path, "rb") as file:
    stream = bytearray(file.read())

started = time.perf_counter()
parsing.Parser(kvy=validator).parse(ims=stream)
seconds = time.perf_counter() - started

assert validator.kevers[aid].sn == int(sn)
print(seconds)
