"""Prints, as JSON, something from a kli keystore that no kli command gives as data.

Usage: keystore.py state AID | interact ANCHOR | interactions COUNT ALIAS... | indexes AID WITNESS | credential FILE REGISTRY SAID
"""

import dataclasses
import json
import sys

from keri.app import habbing
from keri.core import parsing
from keri.vdr import eventing, viring

what, *arguments = sys.argv[1:]
habery = habbing.Habery(name="store")

if what == "state":
    state = habery.db.states.get(keys=arguments[0])
    print(json.dumps(state and dataclasses.asdict(state)))
elif what == "interact":
    print(json.dumps(habery.habByName("me").interact(data=arguments).decode()))
elif what == "interactions":
    count, *aliases = arguments
    print(json.dumps([[habery.habByName(alias).interact().decode() for _ in range(int(count))] for alias in aliases]))
elif what == "indexes":
    print(json.dumps(habery.db.tops.get(tuple(arguments)).topics))
else:
    path, registry, said = arguments
    registries = eventing.Tevery(reger=viring.Reger(name="store", db=habery.db), db=habery.db)
    with open(path, "rb") as stream:
        parsing.Parser(kvy=habery.kvy, tvy=registries).parse(bytearray(stream.read()))
    print(json.dumps(registries.tevers[registry].vcState(said).et))
