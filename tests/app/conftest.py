import re
import signal
import subprocess
import sys

import pytest


@pytest.fixture(scope="module")
def server():
    """The command itself. It must print no fault, and stop when it is interrupted."""
    arguments = [sys.executable, "-m", "epistage", "app", "--port", "0", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, **pipes) as process:
        try:
            process.address = re.search(r"http://\S+", process.stdout.readline())[0]
            yield process
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
        finally:
            process.kill()
