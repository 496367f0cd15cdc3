"""The command that opens the browser workbench."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command("app")
def workbench(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder that holds the studies.")
    ] = Path(),
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 is any free one.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Go from a spreadsheet to a report in the browser, with no code."""
    import webbrowser

    from calib.app.server import serve

    def announce(address: str) -> None:
        typer.echo(address)
        typer.echo(
            f"The studies are in {folder.resolve()}. Leave this window open; Ctrl-C stops.",
            err=True,
        )
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    serve(folder, port, announce)
