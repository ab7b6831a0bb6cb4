"""`soda run -m`: a job for each combination of values, gathered into one runs.csv and summary.csv."""

import hashlib
import json
from pathlib import Path
from typing import Any

from soda_cli.advice import data_notes
from soda_cli.cli import screen
from soda_cli.cli.arguments import Arguments
from soda_cli.cli.compose import Composer
from soda_cli.cli.jobs import WARNINGS_FILE, Job, folder_name, record_error
from soda_cli.cli.launch import check_launcher, launch, report_failures
from soda_cli.config.settings import Output
from soda_cli.errors import InputError
from soda_cli.results.files import Rows, csv_bytes, new_folder, read_rows, require_free, write_files
from soda_cli.results.folder import is_complete, yaml_text
from soda_cli.version import FORMAT_VERSION, __version__

_MANIFEST = "sweep.yaml"
_GATHERED = ("runs.csv", "summary.csv", "sweep.png")


def sweep(
    config: Composer,
    combinations: list[dict[str, Any]],
    swept: list[str],
    output: Output,
    arguments: Arguments,
) -> int:
    check_launcher(arguments)
    jobs: list[Job] = []
    labels: dict[str, dict[str, Any]] = {}
    refused: dict[str, InputError] = {}
    notes: dict[str, None] = {}
    procures: dict[str, bool] = {}
    for values in combinations:
        label = {
            key: json.dumps(values[key]) if isinstance(values[key], list | dict) else values[key]
            for key in swept
        }
        try:
            composed = config(values)
            game, settings = composed.build()
            jobs.append(Job.of(composed, game, settings, label, bool(output.plot)))
            name = jobs[-1].name
            procures[name] = game.procures
            notes |= dict.fromkeys([*data_notes(game), *game.mechanism.remarks(game)])
        except InputError as error:
            name = folder_name(label, "refused_" + hashlib.sha256(repr(label).encode()).hexdigest()[:6])
            refused[name] = error
        labels[name] = label
    if not jobs:
        raise next(iter(refused.values()))

    out = Path(output.out).expanduser() if output.out else new_folder("sweep")
    require_free(out, _GATHERED, output.overwrite or _is_sweep(out))
    manifest = {"format_version": FORMAT_VERSION, "soda_version": __version__, "jobs": labels}
    write_files(out, {_MANIFEST: yaml_text(manifest).encode()})
    for name in _GATHERED:  # they are gathered anew from the job folders, which all stay
        (out / name).unlink(missing_ok=True)
    for name, refusal in refused.items():
        record_error(out / name, f"{refusal}\n")
        notes[f"warning: skipping a job with bad input: {refusal}"] = None
    for note in notes:
        screen.note(note)
    try:
        launch(jobs, out, arguments)
    finally:
        summary = _gather(out, labels)
    if summary:
        _plot(out, [{**row, "procures": procures[row["job"]]} for row in summary], swept, output.plot)
        screen.print_summary(summary, swept)
    print(f"Result: {out}", flush=True)
    _report_warnings(out, list(labels))
    failed = report_failures(out, list(labels))
    return 0 if not failed else 2 if failed == len(refused) else 1


def _is_sweep(out: Path) -> bool:
    """Whether `out` holds a sweep's manifest. Somebody else's file of that name is never replaced."""
    if not (out / _MANIFEST).is_file():
        return False
    if b"soda_version" not in (out / _MANIFEST).read_bytes()[:200]:
        raise InputError(f"{out} already holds a {_MANIFEST} that soda did not write. Choose another out.")
    return True


def _gather(out: Path, labels: dict[str, dict[str, Any]]) -> Rows:
    """Writes the two tables from the finished jobs, and returns the summary.

    A swept key with the name of a result's column, such as `seed`, keeps its value in `swept.KEY`.
    """
    finished = {name: label for name, label in labels.items() if is_complete(out / name)}
    gathered = {
        table: [
            label | {f"swept.{key}": label[key] for key in label if key in row} | row | {"job": name}
            for name, label in finished.items()
            for row in read_rows(out / name / table)
        ]
        for table in ("runs.csv", "summary.csv")
    }
    if finished:
        write_files(out, {table: csv_bytes(rows) for table, rows in gathered.items()})
    return gathered["summary.csv"]


def _plot(out: Path, summary: Rows, swept: list[str], wanted: bool | None) -> None:
    numeric = [key for key in swept if all(type(row[key]) in (int, float) for row in summary)]
    if len(numeric) == 1 and wanted is not False:
        from soda_cli.results.drawing import png
        from soda_cli.results.sweep_plot import sweep_figure

        figure = sweep_figure(summary, numeric[0], [key for key in swept if key not in numeric])
        write_files(out, {"sweep.png": png(figure)})


def _report_warnings(out: Path, names: list[str]) -> None:
    files = [out / name / WARNINGS_FILE for name in names if (out / name / WARNINGS_FILE).exists()]
    lines = [
        (path.parent.name, line) for path in files for line in path.read_text(encoding="utf-8").splitlines()
    ]
    for name, line in lines[:10]:
        screen.note(f"warning: {name}: {line}")
    if len(lines) > 10:
        screen.note(f"warning: {len(lines) - 10} more are in the jobs' {WARNINGS_FILE}.")
