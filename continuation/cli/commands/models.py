"""The commands about models themselves."""

from continuation.cli import options as o
from continuation.cli.app import app


@app.command()
def models(json: o.Json = False) -> None:
    """List the built-in models."""
    from continuation.cli import printing
    from continuation.model.catalogue import built_in_files, load_model

    models = [load_model(name) for name in built_in_files()]
    if json:
        rows = [
            {
                "name": m.name,
                "title": m.title,
                "source": m.source,
                "states": m.state_names,
                "parameters": m.parameter_names,
            }
            for m in models
        ]
        printing.print_json({"models": rows, "warnings": []})
    else:
        cells = [[m.name, m.title, " ".join(m.state_names), " ".join(m.parameter_names)] for m in models]
        printing.print_cells("Built-in models", [["model", "title", "states", "parameters"], *cells])
