"""Starts the lab that description.json describes.

`p4reroute lab` unpacks both into a private folder and replaces itself with this program.
"""

import json
import shutil
import sys
from pathlib import Path

from lab.description import Description
from lab.main import main

if __name__ == "__main__":
    unpacked = Path(__file__).parent
    description = Description.from_json(json.loads((unpacked / "description.json").read_bytes()))
    if unpacked.name.startswith("p4reroute-code-"):
        shutil.rmtree(unpacked)
    sys.exit(main(description))
