"""Writes a stopped keripy witness's key and data as JSON lines, for `keld migrate keripy`.

Runs in the operator's own keripy, and takes its settings as JSON on standard input.
keripy writes to any store that it opens, so this works on a private copy.
"""

import base64
import contextlib
import fcntl
import json
import os
import shutil
import signal
import sys
import tempfile

DEFAULT_ROOTS = ["/usr/local/var/keri", "~/.keri"]
output = sys.stdout


class Failure(Exception):
    """Something that the operator can put right."""


def emit(kind, content=None, **fields):
    if content is not None:
        fields["content"] = base64.b64encode(bytes(content)).decode()
    output.write(json.dumps({"type": kind, **fields}) + "\n")


@contextlib.contextmanager
def reading(what):
    """One unreadable entry is reported, and does not stop the rest."""
    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        emit("unreadable", what=f"{what}: {error}")


def find_root(given, base, name):
    roots = [os.path.expanduser(root) for root in ([given] if given else DEFAULT_ROOTS)]
    for root in roots:
        if all(os.path.isfile(os.path.join(root, kind, base, name, "data.mdb")) for kind in ("ks", "db")):
            return root
    raise Failure(f"No keripy keystore named {name!r} is in {' or '.join(roots)}. Check --name, --base and --keri-dir.")


def check_stopped(folder):
    """LMDB holds a shared lock on the first byte of its lock file for as long as a store is open."""
    with contextlib.suppress(FileNotFoundError, PermissionError), open(os.path.join(folder, "lock.mdb"), "r+b") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
        except OSError:
            raise Failure("The keripy witness is still running. Stop it first: two witnesses must never share a key.") from None


def copy_store(root, scratch, *path):
    source = os.path.join(root, *path, "data.mdb")
    if not os.path.isfile(source):
        return False
    target = os.path.join(scratch, "keri", *path)
    os.makedirs(target)
    shutil.copyfile(source, os.path.join(target, "data.mdb"))
    return True


def choose_witness(habery, alias):
    habs = {hab.name: hab for hab in habery.habs.values()}
    if alias is None and len(habs) == 1:
        return next(iter(habs.values()))
    if alias not in habs:
        raise Failure(f"Name the witness with --alias. The keystore has: {', '.join(habs) or 'none'}.")
    return habs[alias]


def export_logs(db):
    for pre, fn, digest in db.getFelItemAllPreIter():
        with reading(f"event {fn} of {bytes(pre).decode()}"):
            emit("message", db.cloneEvtMsg(pre=pre, fn=fn, dig=digest), section="logs")


def export_replies(db):
    from keri.core import eventing

    # Roles that were cut are exported too, or an old reply could add them again.
    for index in (db.lans, db.eans):
        for keys, said in index.getItemIter():
            with reading(f"the reply for {'/'.join(keys)}"):
                reply = db.rpys.get(keys=(said.qb64,))
                for key, signature in db.scgs.get(keys=(said.qb64,)):
                    signature.verfer = key
                    emit("message", eventing.messagize(reply, cigars=[signature]), section="replies")
                for signer, number, digest, signatures in eventing.fetchTsgs(db=db.ssgs, saider=said)[:1]:
                    seal = eventing.SealEvent(i=signer.qb64, s=f"{number.sn:x}", d=digest.qb64)
                    emit("message", eventing.messagize(reply, sigers=signatures, seal=seal), section="replies")


def rows(store, table):
    with store.env.begin(db=table) as transaction:
        for key, value in transaction.cursor():
            name, _, number = bytes(key).decode(errors="replace").rpartition(".")
            yield name, int(number, 16), bytes(value)


def export_registries(registries):
    events = list(rows(registries, registries.tels))
    # A registry's identifier is the SAID of its inception, and registries go before their credentials.
    own = {subject for subject, _, digest in events if subject == digest.decode()}
    for subject, number, digest in sorted(events, key=lambda event: event[0] not in own):
        with reading(f"registry event {number} of {subject}"):
            emit("message", registries.cloneTvt(subject.encode(), digest), section="registries")


def export_mail(mailboxes):
    for address, index, digest in rows(mailboxes, getattr(mailboxes.tpcs, "sdb", mailboxes.tpcs)):
        aid, _, topic = address.partition("/")
        with mailboxes.env.begin(db=mailboxes.msgs.sdb) as transaction:
            emit("mail", transaction.get(digest) or b"", aid=aid, topic=f"/{topic}", index=index)


def export(settings, scratch):
    try:
        from keri import kering
        from keri.app import configing, habbing, storing
        from keri.vdr import viring
    except ImportError:
        raise Failure(f"{sys.executable} has no keripy. Name the Python that runs your witness with --python.") from None

    name, base = settings["name"], settings.get("base") or ""
    root = find_root(settings.get("keriDir"), base, name)
    for kind in ("ks", "db"):
        check_stopped(os.path.join(root, kind, base, name))
        copy_store(root, scratch, kind, base, name)
    try:
        config = configing.Configer(name=name, base=base, headDirPath=scratch, reopen=True)
        habery = habbing.Habery(name=name, base=base, bran=settings.get("passcode"), headDirPath=scratch, cf=config)
    except (kering.AuthError, ValueError):
        raise Failure("The keystore's passcode is missing or wrong. Give --passcode-file, or set KERI_PASSCODE.") from None

    witness = choose_witness(habery, settings.get("alias"))
    key = habery.ks.pris.get(witness.kever.verfers[0].qb64, decrypter=habery.mgr.decrypter)
    emit("identity", aid=witness.pre, seed=key.qb64)
    export_logs(habery.db)
    export_replies(habery.db)
    if copy_store(root, scratch, "reg", witness.name):
        export_registries(viring.Reger(name=witness.name, headDirPath=scratch, db=habery.db))
    if copy_store(root, scratch, "mbx", witness.name):
        export_mail(storing.Mailboxer(name=witness.name, headDirPath=scratch))
    else:
        emit("unreadable", what=f"a mailbox store at {os.path.join(root, 'mbx', witness.name)}")


def main():
    # The copy holds the seed, so it must be removed however this ends.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    settings = json.load(sys.stdin)
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(sys.stderr):
        try:
            export(settings, scratch)
        except Failure as failure:
            emit("error", message=str(failure))


main()
