"""Runs a notebook in its own folder, and prints the outputs of its cells as JSON."""
import json
import os
import sys

import nbformat
from nbclient import NotebookClient

path = sys.argv[1]
notebook = nbformat.read(path, as_version=4)
NotebookClient(notebook, timeout=120, resources={"metadata": {"path": os.path.dirname(path)}}).execute()
print(json.dumps([output for cell in notebook.cells for output in cell.get("outputs", [])]))
