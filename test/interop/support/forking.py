"""Runs launch.py in a copy of a process that has already imported kli, since the imports are most of a short command.

Usage: forking.py serve SOCKET, and then forking.py run SOCKET ARGUMENTS...
"""

import marshal
import os
import sys

import _socket

mode, path, *arguments = sys.argv[1:]


def run():
    server = _socket.socket(_socket.AF_UNIX)
    server.connect(path)
    streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in range(3))
    request = marshal.dumps((arguments, os.getcwd(), dict(os.environ)))
    server.sendmsg([request], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    sys.exit((server.recv(1) or b"\xff")[0])


def serve():
    import gc
    import signal
    import socket

    import launch

    launch.import_commands()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(path)
    listener.listen()
    print("ready", flush=True)
    while True:
        client, _ = listener.accept()
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            take_over(client, launch.main)
        client.close()


def take_over(client, main):
    import socket
    import threading
    import traceback

    request, streams, _, _ = socket.recv_fds(client, 1 << 20, 3)
    sys.argv[1:], folder, environment = marshal.loads(request)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    os.chdir(folder)
    os.environ.update(environment)
    # The test ends a command by ending the process that asked for it.
    threading.Thread(target=lambda: (client.recv(1), os._exit(1)), daemon=True).start()
    code = 0
    try:
        main()
    except SystemExit as stop:
        code = stop.code or 0
    except BaseException:
        traceback.print_exc()
        code = 1
    if not isinstance(code, int):
        print(code, file=sys.stderr)
        code = 1
    sys.stdout.flush()
    sys.stderr.flush()
    client.send(bytes([code % 256]))
    os._exit(0)


{"run": run, "serve": serve}[mode]()
