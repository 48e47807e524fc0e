"""Run a command in a network namespace that has only loopback: python isolated.py COMMAND ...

Prism and Beam's worker pool listen on every interface and cannot be told otherwise. In here there is just the one,
and nothing can be downloaded.
"""

import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys

SIOCSIFFLAGS, IFF_UP = 0x8914, 1

if sys.argv[1] != "--inside":
    unshare = ["unshare", "--net", "--uts", *([] if os.geteuid() == 0 else ["--user", "--map-root-user"])]
    if sys.platform != "linux" or subprocess.call([*unshare, "true"]):
        sys.exit("these tests need Linux, with network namespaces allowed (see `unshare --user --net`)")
    os.execvp("unshare", [*unshare, sys.executable, __file__, "--inside", *sys.argv[1:]])
with socket.socket() as handle:
    fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
socket.sethostname("localhost")
signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it, and so would the commands under test
environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
os.execvpe(sys.argv[2], sys.argv[2:], environment)
