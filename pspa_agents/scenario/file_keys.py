"""The keys that only a file has. The reader turns them into those of a `Scenario`."""

TOP_LEVEL = {
    "format_version": "The version of the format that the file is written in: 1, 2 or 3.",
    "network": "A bundled scenario, or a file in any format, that this scenario builds on.",
    "load_mw": "The total load in MW of a bare table of units, which then needs no buses.",
    "load_profile": "In a day, the profile that multiplies that total load.",
    "tables": "Tables that stand in other files, as [tables.units] and so on.",
}

# The keys of a table in another file, each with its type.
LINKED: dict[str, tuple[type, str]] = {
    "file": (str, "A CSV file or a workbook. A relative path starts at the scenario's folder."),
    "sheet": (
        str,
        "The workbook's sheet. It is needed only if there are several, and none has the table's "
        "name.",
    ),
    "columns": (
        dict,
        "The file's heading for each of our columns, or for each profile. All other columns are "
        "left unread. Without it, the headings must be ones that the reader knows.",
    ),
    "scale": (
        dict,
        "A factor for each mapped column that is in another unit: { p_max_mw = 0.001 } for kW.",
    ),
    "fill": (dict, "Keys for every row that does not give them itself. It is not for profiles."),
    "from": (
        object,
        "For profiles, where the window begins: a date, a date and a time such as "
        "2025-06-02T06:00:00, or the number of a period, counted from 1.",
    ),
    "periods": (
        object,
        "For profiles, the number of periods in the window. By default a date takes one day, and "
        "a number takes all the rest.",
    ),
}
