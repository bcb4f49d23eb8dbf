"""A long study's results, one file a row, so that it can be resumed and shared among processes."""

import json
from pathlib import Path


class Rows:
    """Delete the folder to start again. An empty file is a row that some process is working on."""

    def __init__(self, study):
        self.folder = Path("results") / study

    def get(self, name, compute, *arguments):
        """The row, computed unless it is there; None while another process has it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{name}.json"
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            return json.loads(path.read_text() or "null")
        try:
            row = compute(*arguments)
            path.write_text(json.dumps(row))
        except BaseException:
            path.unlink()
            raise
        print(name, {k: v for k, v in row.items() if not isinstance(v, list)}, flush=True)
        return row
