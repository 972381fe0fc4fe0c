#!/usr/bin/env python3
"""Prints the licences of truehop and of every crate that is built into it, for this host.

Exits with 1 if a crate can be had only under a licence that is not on the list below.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

TOP = Path(__file__).parent.parent
# None asks for more than that its notice goes with the binary.
ALLOWED = {
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "bzip2-1.0.6",
    "ISC",
    "MIT",
    "Unicode-3.0",
    "Zlib",
}
APACHE = "The Apache License 2.0 is in /usr/share/common-licenses/Apache-2.0."


def is_allowed(expression: str) -> bool:
    """Judges an SPDX expression. Old manifests write `/` for OR."""
    if inner := re.search(r"\(([^()]*)\)", expression):
        stand_in = "MIT" if is_allowed(inner[1]) else "none"
        return is_allowed(expression.replace(inner[0], stand_in))
    choices = re.split(r" OR |/", expression)
    return any(all(name.strip() in ALLOWED for name in it.split(" AND ")) for it in choices)


def cargo(*words: str) -> str:
    command = ["cargo", *words, "--locked"]
    return subprocess.run(command, cwd=TOP, check=True, stdout=subprocess.PIPE, text=True).stdout


def dependencies() -> list[dict[str, Any]]:
    tree = cargo("tree", "--package=truehop", "--edges=normal", "--prefix=none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = subprocess.check_output(["rustc", "--print=host-tuple"], text=True).strip()
    known = json.loads(cargo("metadata", "--format-version=1", f"--filter-platform={host}"))
    crates = (it for it in known["packages"] if it["source"])
    return [it for it in crates if (it["name"], f"v{it['version']}") in used]


def notices(crate: dict[str, Any]) -> list[str]:
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    named = (it for it in files if re.match("LICEN[CS]E|COPY|NOTICE", it.name.upper()))
    texts = [it.read_text(errors="replace").strip() for it in named if it.is_file()]
    return [APACHE if "TERMS AND CONDITIONS FOR USE" in text else text for text in texts]


def main() -> int:
    crates = dependencies()
    if refused := [it for it in crates if not is_allowed(it["license"] or "")]:
        for crate in refused:
            print(f"error: {crate['name']} is under {crate['license']}", file=sys.stderr)
        return 1

    print("truehop is under the MIT licence or the Apache License 2.0, at your choice.")
    print(f"{APACHE}\n\n{(TOP / 'LICENSE-MIT').read_text()}\nIt is built with these crates:\n")
    holders = defaultdict(set)
    for crate in crates:
        print(f"  {crate['name']} {crate['version']}: {crate['license']}")
        for notice in notices(crate):
            holders[notice].add(crate["name"])
    for notice, names in holders.items():
        print(f"\n{'-' * 79}\nOf {', '.join(sorted(names))}:\n\n{notice}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
