"""Beam's worker pool on one loopback address: python worker_pool.py ADDRESS PORT

Each TaskManager needs a pool of its own, because they give their workers the same ids. On a cluster each has a host.
"""

import sys

from apache_beam.runners.worker import worker_pool_main
from grpc._server import _Server

listen = _Server.add_insecure_port
_Server.add_insecure_port = lambda server, address: listen(server, address.replace("[::]", sys.argv[1]))
worker_pool_main.main([f"--service_port={sys.argv[2]}"])
