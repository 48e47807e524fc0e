"""moto's S3 on loopback: python benchmarks/logging_s3.py PORT LOG. Arrow's requests cannot be counted in the client."""

import sys
from collections.abc import Callable
from typing import Any

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import run_simple

MOTO = DomainDispatcherApplication(create_backend_app)


def logged(request: dict[str, Any], respond: Callable[..., object]) -> Any:
    """Write a line for each request, with the number of a file's bytes that it fetches."""

    def log_and_respond(status: str, headers: list[tuple[str, str]], *rest: object) -> object:
        is_download = request["REQUEST_METHOD"] == "GET" and "ETag" in dict(headers)
        with open(sys.argv[2], "a") as log:
            print(dict(headers)["Content-Length"] if is_download else 0, file=log)
        return respond(status, headers, *rest)

    return MOTO(request, log_and_respond)


if __name__ == "__main__":
    run_simple("127.0.0.1", int(sys.argv[1]), logged, threaded=True)
