"""Runs kli or keria unchanged, but with its stores in KERI_HOME and its listeners on loopback.

Usage: launch.py kli|keria|keystore ARGUMENTS...
"""

import importlib
import os
import pkgutil
import socket
import sys

bind = socket.socket.bind


def bind_to_loopback(self, address):
    """Neither program has a setting for the interface that it listens on."""
    return bind(self, ("127.0.0.1", address[1]) if self.family == socket.AF_INET else address)


socket.socket.bind = bind_to_loopback

import keri
from hio.base import filing
from keri.db import dbing

KLI = "keri.cli" if keri.__version__.startswith("2.") else "keri.app.cli"


def import_commands():
    commands = importlib.import_module(f"{KLI}.commands")
    for module in pkgutil.walk_packages(commands.__path__, f"{commands.__name__}."):
        importlib.import_module(module.name)


def main():
    for stores in (filing.Filer, dbing.LMDBer):
        stores.HeadDirPath = stores.AltHeadDirPath = os.environ["KERI_HOME"]
    program = sys.argv.pop(1)
    if program == "keystore":
        importlib.import_module(program)
    else:
        importlib.import_module({"kli": f"{KLI}.kli", "keria": "keria.app.cli.keria"}[program]).main()


if __name__ == "__main__":
    main()
