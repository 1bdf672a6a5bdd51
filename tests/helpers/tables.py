"""Tables as people and spreadsheets save them."""

import warnings

import pl_weakloop as wl


def outcome(read, *arguments, **options):
    """What a reader returns, or None if it refuses; and all that it says in errors and warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result, refusal = read(*arguments, **options), ""
        except wl.WeakLoopError as error:
            result, refusal = None, str(error)
    assert all(issubclass(warning.category, wl.WeakLoopWarning) for warning in caught)
    return result, " ".join([*(str(warning.message) for warning in caught), refusal]).strip()


def written(folder, text, name="input.txt"):
    """A file that holds `text`, in which " / " is a line break."""
    (folder / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return folder / name


def saved(rng, heading, rows):
    """The bytes of a table in a random dialect."""
    separator, point = rng.choice([" ", "  ", "\t", ",", ", ", ";", "; ", "|"]), rng.choice(".,")
    quotes_all, padding = rng.random() < 0.25, rng.choice([0, 0, 1, 2]) if separator.strip() else 0

    def cell(value):
        text = str(value).replace(".", point) if isinstance(value, float) else str(value)
        needs_quotes = separator[0] in text or (" " in text and separator == "\t" and rng.random() < 0.5)
        return f'"{text}"' if quotes_all or needs_quotes else text

    table = [heading, *rows] if rng.random() < 0.6 else rows
    lines = [separator.join([*map(cell, row), *[""] * padding]) for row in table]
    if rng.random() < 0.3:
        lines.insert(rng.randrange(1, len(lines) + 1), rng.choice(["", "# a note", separator * padding]))
    if rng.random() < 0.3:
        lines[:0] = [rng.choice(["Résultats", "Data for the second run"]) + separator * padding, ""]
    ending = rng.choice(["\n", "\r\n", "\r"])
    text = ending.join(lines) + rng.choice(["", ending])
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
