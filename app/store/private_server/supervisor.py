"""A small program that keeps the private Redis running until its standard input closes.

The service holds the other end of that pipe, so Redis stops however the service ends, `kill -9`
included. Arguments: a file descriptor to hand on, then the server's command. Each time the server
ends by itself, its exit status is printed.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys

_PR_SET_PDEATHSIG = 1
_STOP_WAIT = 25.0
_RESTART_AFTER = 1.0


def _stop_with_parent() -> None:
    if sys.platform == "linux":  # covers this program being killed too
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _service_ends(within: float) -> bool:
    return bool(select.select([sys.stdin], [], [], within)[0])


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    try:
        server.wait(_STOP_WAIT)
    except subprocess.TimeoutExpired:  # Redis refuses to stop while it cannot write
        server.kill()


def main(lock: int, command: list[str]) -> None:
    while True:
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            env=os.environ | {"LC_ALL": "C"},  # from 7.2, Redis exits if its locale is missing
            pass_fds=[lock],
            preexec_fn=_stop_with_parent,
        ) as server:
            while server.poll() is None:
                if _service_ends(within=0.2):
                    _stop(server)
                    return
        print(server.returncode, flush=True)
        if _service_ends(within=_RESTART_AFTER):
            return


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
