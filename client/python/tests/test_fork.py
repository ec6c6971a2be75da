"""A client that has merged calls, and so has a stream and threads, when its process forks."""

import subprocess
import sys

PROGRAM = """
import os, signal, sys, nthbit

bits = nthbit.Client(sys.argv[1]).bitmap(sys.argv[2])
bits.flip(0)
if os.fork() == 0:
    signal.alarm(50)
    print(nthbit.Client(sys.argv[1]).bitmap(sys.argv[2]).flip(1), flush=True)
    os._exit(0)
print(os.wait()[1], bits.rank(1))
"""


def test_the_child_makes_a_client_and_the_parent_goes_on(address, bits):
    command = (sys.executable, "-c", PROGRAM, address, bits.name)
    ran = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert ran.stdout == "True\n0 2\n"
    assert "skipping fork() handlers" not in ran.stderr
