"""Reading whichever kind of source the command was given."""

from argparse import Namespace

from ..datasets import MortalityData, Source, describe, load_denmark, read_hmd, read_table, sex_of

_TABLE_OPTIONS = (
    "exposure", "values", "columns", "where", "missing", "sheet", "separator", "decimal",
    "encoding", "per", "population_at", "open_ended",
)  # fmt: skip


def load(args: Namespace, country: str | None) -> MortalityData:
    """Return the data that the arguments name. An option that does not apply is refused."""
    source = args.source
    options = {name: value for name in _TABLE_OPTIONS if (value := getattr(args, name)) is not None}
    if source is not None and not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    is_hmd = source is not None and bool(
        source.is_dir() or source.suffix.lower() == ".zip" or describe(Source(source))
    )
    if options and (source is None or is_hmd):
        raise ValueError(f"--{next(iter(options)).replace('_', '-')} applies only to a table file.")
    if args.grouping and not is_hmd:
        raise ValueError("--grouping applies only to HMD files.")
    sex = args.sex and sex_of(args.sex)
    if source is None:
        if country is not None and country.upper() not in ("DNK", "DK", "DENMARK"):
            raise ValueError(f"Only Denmark is bundled; for {country}, give a folder of HMD files.")
        data = load_denmark(sex or "total")
    elif is_hmd:
        data = read_hmd(source, country, sex, grouping=args.grouping)
    else:
        options.update(
            {name: dict(options[name]) for name in ("columns", "where") if name in options}
        )
        data = read_table(source, sex=sex, population=country, **options)
    data = data.select(args.years)
    if args.close_from is not None:
        data = data.close_old_ages(args.close_from)
    return data.select(ages=args.ages)
