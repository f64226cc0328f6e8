"""Reading a server's log, against the last release."""

import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from .release import RELEASE, checkouts, has_release, python

LINES = 3_000_000
ITEMS, PER_SECOND, START = 100_000, 10, 1709251200
AGENT = "Mozilla/5.0+(X11;+Linux+x86_64;+rv:128.0)+Gecko/20100101+Firefox/128.0"
W3C = "date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(User-Agent) x-edge-request-id"


def as_csv(moment, path, size, number):
    return f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', moment)},{path},{size}"


def as_combined(moment, path, size, number):
    when = time.strftime("%d/%b/%Y:%H:%M:%S +0000", moment)
    return f'192.0.2.{number % 250} - - [{when}] "GET {path} HTTP/1.1" 200 {size} "-" "{AGENT}"'


def as_w3c(moment, path, size, number):
    when = time.strftime("%Y-%m-%d\t%H:%M:%S", moment)
    return (
        f"{when}\t{size}\t192.0.2.{number % 250}\tGET\ta.example\t{path}\t200\t{AGENT}\tr{number}"
        + "\t-" * 23
    )


def as_json(moment, path, size, number):
    request = {"remote_ip": f"192.0.2.{number % 250}", "method": "GET", "uri": path, "agent": AGENT}
    when = time.strftime("%Y-%m-%dT%H:%M:%SZ", moment)
    return json.dumps({"ts": when, "request": request, "duration": 0.01, "size": size, "status": 200})


FORMATS = {  # The header, and each line.
    "CSV": ("time,item,size\n", as_csv),
    "Combined": ("", as_combined),
    "W3C, 33 fields": (f"#Fields: {W3C} {' '.join(f'x-{n}' for n in range(23))}\n", as_w3c),
    "JSON Lines": ("", as_json),
}


# Prints the CPU seconds, the peak in MB, and a digest of the requests.
READ = """
import sys, time, pandas, cdnlib
read_log = cdnlib.read_log
began = time.process_time()
log = read_log(sys.argv[1])
seconds = time.process_time() - began
with open("/proc/self/status") as status:
    peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
log["item"] = log["item"].astype(str).str.removeprefix("a.example")  # Only the W3C format has a host.
print(seconds, peak, pandas.util.hash_pandas_object(log).sum())
"""


class Reading(NamedTuple):
    seconds: float
    megabytes: float
    digest: str


def read(checkout, path):
    seconds, megabytes, digest = python(checkout, "-c", READ, path).split()
    return Reading(float(seconds), float(megabytes), digest)


def logs():
    yield f"{LINES:,} lines", "File", "CPU time", f"Against {RELEASE}", "Peak", f"Against {RELEASE}"
    if not has_release() or sys.platform != "linux":  # The peak is read from /proc.
        return
    items, digests = (np.random.RandomState(0).zipf(1.2, LINES) % ITEMS).tolist(), set()
    for name, (header, line) in FORMATS.items():
        with TemporaryDirectory() as folder:
            path = Path(folder, "requests")
            with path.open("w") as file:
                file.write(header)
                for number, item in enumerate(items):
                    moment = time.gmtime(START + number // PER_SECOND)
                    file.write(line(moment, f"/videos/{item}.mp4", 1000 + 7 * item, number) + "\n")
            now, then = (read(checkout, path) for checkout in checkouts())
            size = f"{path.stat().st_size / 1e6:.0f} MB"
        digests.add(now.digest)
        assert len(digests) == 1, f"{name} gives other requests than the CSV"
        took = f"{now.seconds:.1f} s", f"{now.seconds / then.seconds:.2f}×"
        peak = f"{now.megabytes:.0f} MB", f"{now.megabytes / then.megabytes:.2f}×"
        yield name, size, *took, *peak
