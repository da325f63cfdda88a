"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from fastress import __version__
from fastress._running.execution import execution
from fastress.errors import FastressError, InputError, missing_extra

CASE_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
StressFile = Annotated[Path, typer.Argument(metavar="STRESS.toml", help="The stress file.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Run the Python function that [portfolio] names.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fastress {__version__}")
        raise typer.Exit


@app.callback()
def _fastress(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Portfolio stress testing on compiled, reproducible kernels."""


@contextmanager
def _session() -> Iterator[None]:
    """Feedback while the work runs, and one line instead of a traceback."""
    try:
        from fastress.batch import terminal

        with terminal.feedback():
            yield
    except FastressError as error:
        terminal.tell(f"error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def _connect(address: str, tls: dict[str, Path | None]) -> Any:
    try:
        from distributed import Client, Security
    except ImportError:
        raise missing_extra("--scheduler", "Dask", "dask") from None
    files = {key: str(file) for key, file in tls.items() if file is not None}
    if missing := [file for file in files.values() if not Path(file).is_file()]:
        raise InputError(f"--scheduler: there is no file {missing[0]}.")
    is_encrypted = address.startswith(("tls://", "wss://"))
    if files and not is_encrypted:
        raise InputError(f"--scheduler: certificates are for an address that starts with tls://, not {address}.")
    try:
        security = Security(**files)  # What is not given here comes from Dask's own configuration.
        if is_encrypted and not (security.tls_ca_file and security.tls_client_cert):
            raise InputError(
                f"--scheduler: {address} needs --tls-ca-file, --tls-cert and, unless the certificate's file holds the "
                "key, --tls-key; or the same in Dask's configuration."
            )
        return Client(address, timeout=10, set_as_default=False, security=security)
    except InputError:
        raise
    except Exception as error:  # Dask raises errors of many kinds for an address or a certificate that it cannot use.
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        raise InputError(f"--scheduler: cannot reach {address}: {error}{cause}") from None


def _report_writer() -> Any:
    try:
        from fastress.report import write_report
    except ImportError:
        raise missing_extra("The report", "matplotlib and jinja2", "report") from None
    return write_report


@app.command()
def run(
    stress_file: StressFile,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the results as JSON and CSV.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the HTML report.")] = None,
    threads: Annotated[int | None, typer.Option(min=1, metavar="N", help="Use at most so many threads.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the work over Dask.")] = None,
    allow_code: AllowCode = False,
    tls_ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For tls://, the cluster's authority.")
    ] = None,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="For tls://, your certificate.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="For tls://, your private key.")] = None,
) -> None:
    """Run the cases of a stress file, and print them side by side.

    The exit status is 1 if a case failed (the others are still written), and 2 for a mistake in the input.
    """
    with _session():
        from fastress.batch import output, terminal
        from fastress.batch.runner import Batch

        tls = {"tls_ca_file": tls_ca_file, "tls_client_cert": tls_cert, "tls_client_key": tls_key}
        if scheduler is None and any(tls.values()):
            raise InputError("--tls-ca-file, --tls-cert and --tls-key are for --scheduler.")
        with ExitStack() as stack:
            stack.enter_context(execution(threads=threads))
            batch, write_report = Batch(stress_file, allow_code=allow_code), _report_writer() if report else None
            inputs = [batch.inputs.path(name) for name in batch.inputs.digests]
            saved = batch.workspace.settings.garch
            targets = [report] if report else []
            targets += [batch.inputs.path(saved.save)] if saved.save and saved.save != saved.load else []
            output.refuse_to_overwrite(targets, inputs)
            with execution(client=stack.enter_context(_connect(scheduler, tls)) if scheduler else None):
                found = batch.run()
    with _session():
        terminal.tell_troubles(found.warnings, found.outcomes)
        try:
            if out is not None:
                output.write_results(found, out, inputs)
            if write_report is not None:
                with execution(threads=threads):
                    write_report(found, report)
        finally:  # A folder that cannot be written must not cost the results.
            print(output.json_text(output.document(found)).rstrip() if as_json else terminal.run_text(found))
    raise typer.Exit(CASE_FAILED if found.failed else 0)


@app.command()
def check(stress_file: StressFile, allow_code: AllowCode = False) -> None:
    """Check a stress file and its data, without fitting or simulating."""
    with _session():
        from fastress.batch import terminal
        from fastress.batch.runner import Batch

        batch = Batch(stress_file, allow_code=allow_code)
        terminal.tell_troubles(batch.warnings, batch.outcomes)
        if any(outcome.error for outcome in batch.outcomes):
            raise typer.Exit(BAD_INPUT)
        print(terminal.printable(f"{stress_file} is valid: {batch.contents()}."))


@app.command()
def init(
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Files of prices, rates or returns by date.")],
    positions: Annotated[Path | None, typer.Option(metavar="FILE", help="A file of exposures.")] = None,
    exposure_column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Of the positions; may repeat.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The stress file to write.")] = Path("stress.toml"),
    column: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Read this column; may repeat.")] = None,
    date_column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of dates.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates like 01/02/2024.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of a text file, such as cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    table: Annotated[str | None, typer.Option(metavar="N|TITLE", help="One of several tables in a file.")] = None,
    header_row: Annotated[int | None, typer.Option(metavar="N", help="The line of the header, or 0.")] = None,
    separator: Annotated[str | None, typer.Option(metavar="MARK", help="Between the cells of a text file.")] = None,
    name_column: Annotated[str | None, typer.Option(metavar="NAME", help="In long form, of the series.")] = None,
    value_column: Annotated[str | None, typer.Option(metavar="NAME", help="In long form, of the values.")] = None,
    duplicates: Annotated[str | None, typer.Option(metavar="first|last", help="Of a date that repeats.")] = None,
    missing_code: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="Marks a gap; may repeat.")] = None,
    positions_key: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How to read the positions, as sheet=Book; may repeat."),
    ] = None,
) -> None:
    """Write a commented stress file for your data files, and say what each column was taken for."""
    with _session():
        from fastress.batch import terminal
        from fastress.batch.starter import write_starter
        from fastress.batch.starter_inputs import position_keys

        options: dict[str, Any] = {"columns": column or None, "date_column": date_column, "date_order": date_order}
        options |= {"decimal": decimal, "encoding": encoding, "sheet": sheet, "separator": separator}
        options |= {"table": int(table) if table and table.isdecimal() else table, "header_row": header_row}
        options |= {"name_column": name_column, "value_column": value_column, "duplicates": duplicates}
        options |= {"missing_codes": missing_code or None}
        stated = {key: value for key, value in options.items() if value is not None}
        book = position_keys(positions_key or []) | ({"exposure_columns": exposure_column} if exposure_column else {})
        starter = write_starter(data, stated, positions, book, out)
        print(*map(terminal.printable, starter.guesses), sep="\n", flush=True)
        terminal.tell_troubles(starter.warnings, [])
        print(terminal.printable(f"Wrote {out}. Check its [data] and [portfolio], then pass it to fastress run."))


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.")] = Path("fastress-demo"),
) -> None:
    """Run all five methods on a synthetic market, and leave its files to edit."""
    with _session():
        from fastress._installation.alongside import compiling_alongside
        from fastress._installation.warmup import DEMO_PARTS
        from fastress.batch import terminal
        from fastress.batch.demo import write_demo

        stress_file, report = write_demo(folder), None
        try:
            _report_writer()
            report = folder / "report.html"
        except InputError as error:
            terminal.tell(f"note: {error}")
    try:
        with compiling_alongside(DEMO_PARTS):
            run(stress_file, out=folder / "results", report=report)
    except typer.Exit as end:
        if end.exit_code == 0:
            ending = f" The report is {report}." if report else ""
            print("\n" + terminal.printable(f"Edit {stress_file} and pass it to fastress run.{ending}"))
        raise


@app.command()
def schema() -> None:
    """Print the JSON Schema of a stress file, for editors."""
    from fastress.batch.json_schema import schema_text

    print(schema_text().rstrip())


@app.command()
def warmup() -> None:
    """Compile every kernel now, as in a container build, so that no later run waits."""
    with _session():
        from fastress._installation.alongside import compiling_alongside
        from fastress._installation.environment import description
        from fastress._installation.warmup import PARTS
        from fastress._installation.warmup import warmup as compile_all

        with compiling_alongside(range(len(PARTS))) as crew:
            crew.work_along()
        counts = compile_all()
        caches = description()["caches"]
        if counts["compiled"] and not any(cache["writable"] for cache in caches):
            raise InputError("The kernels compiled, but no cache can be written. Set FASTRESS_CACHE_DIR.")
        print("Kernels: {compiled} compiled, {cache} from the cache, {prebuilt} prebuilt.".format(**counts))


@app.command()
def info(as_json: AsJson = False) -> None:
    """Show versions, the threading layer, the vector width and the state of the kernel cache."""
    from fastress._installation.environment import description

    found = description()
    if as_json:
        print(json.dumps(found))
        return
    for key, value in found.items():
        if key != "caches":
            print(f"{key.replace('_', ' '):16} {value}")
    for cache in found["caches"]:
        print(
            f"{'cache':16} {cache['directory']}: {cache['kernels']} kernels{'' if cache['writable'] else ', read-only'}"
        )


def main() -> None:
    gc.set_threshold(100_000)  # Importing and compiling make many objects and little garbage.
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")  # A console that lacks a letter of some name.
    app(prog_name="fastress")
