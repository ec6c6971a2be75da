import contextlib
import os
import re
import sys
from pathlib import Path

from . import across, calls, clients, cluster, content, core, durability, files, page, service
from .tools import cores_awake

PARTS = {
    "core": core.report_speed,
    "content": content.report_content,
    "across": across.report_across,
    "memory": core.report_memory,
    "service": service.report_service,
    "scale": service.report_scale,
    "durability": durability.report_durability,
    "cluster": cluster.report_cluster,
    "calls": calls.report_calls,
    "clients": clients.report_clients,
    "files": files.report_files,
}

# These never sleep, or wait for the disk, whose kernel threads an idle loop would delay.
# "across" and "calls" keep the cores awake themselves, where that helps.
ASLEEP = ("core", "content", "across", "memory", "durability", "cluster", "calls")


def describe_machine() -> str:
    cpu = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    model = f"{cpu.get('model name', 'a CPU')} (family {cpu.get('cpu family', 'unknown')})"
    kind = "virtual" if "hypervisor" in cpu.get("flags", "") else "physical"
    kernel = "with" if "avx512_vpopcntdq" in cpu.get("flags", "") else "without"
    cores = len(os.sched_getaffinity(0))
    return f"Measured on {cores} cores of {model} {kernel} AVX-512, in a {kind} machine."


def main(names: list[str]) -> None:
    if not set(names) <= PARTS.keys():
        sys.exit("usage: scripts/bench " + " ".join(f"[{name}]" for name in PARTS))
    page.write("machine", describe_machine())
    for name in names or PARTS:
        with contextlib.nullcontext() if name in ASLEEP else cores_awake():
            PARTS[name]()


main(sys.argv[1:])
