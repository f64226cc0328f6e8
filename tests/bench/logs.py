"""Reading a server's log, against reading a CSV of the same requests."""

import gzip
import json
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from cdnlib import read_log

from .measuring import _peak_megabytes

LINES = (300_000, 3_000_000)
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


FORMATS = {  # The header, each line, and how the file is opened.
    "CSV": ("time,item,size\n", as_csv, open),
    "Combined": ("", as_combined, open),
    "Combined, gzip": ("", as_combined, gzip.open),
    "W3C, 33 fields": (f"#Fields: {W3C} {' '.join(f'x-{n}' for n in range(23))}\n", as_w3c, open),
    "JSON Lines": ("", as_json, open),
}


def read(path):
    logging.disable()
    began = time.process_time()
    log = read_log(path)
    seconds, megabytes = time.process_time() - began, _peak_megabytes()
    log["item"] = log["item"].str.removeprefix("a.example")  # Only the W3C format has a host.
    return seconds, megabytes, pd.util.hash_pandas_object(log).sum()


def logs():
    yield "Lines", "Format", "File", "CPU time", "Against CSV", "Peak", "Against CSV"
    for lines in LINES:
        items, csv = (np.random.RandomState(0).zipf(1.2, lines) % ITEMS).tolist(), None
        for name, (header, line, opener) in FORMATS.items():
            with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
                path = Path(folder, "requests")
                with opener(path, "wt") as file:
                    file.write(header)
                    for number, item in enumerate(items):
                        moment = time.gmtime(START + number // PER_SECOND)
                        file.write(line(moment, f"/videos/{item}.mp4", 1000 + 7 * item, number) + "\n")
                seconds, megabytes, requests = process.submit(read, path).result()
                size = f"{path.stat().st_size / 1e6:.0f} MB"
            csv = csv or (seconds, megabytes, requests)
            assert requests == csv[2], f"{name} gives other requests than the CSV"
            took, peak = (
                (f"{seconds:.1f} s", f"{seconds / csv[0]:.1f}×"),
                (f"{megabytes:.0f} MB", f"{megabytes / csv[1]:.1f}×"),
            )
            yield f"{lines:,}", name, size, *took, *peak
