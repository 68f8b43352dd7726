"""Finding one population's files in the ways the Human Mortality Database lays them out."""

import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .._io import Source, open_archive
from .._utils import listing, warn
from ..exceptions import Place

_NAME = re.compile(
    r"(?:(?P<code>\w+)\.)?(?P<statistic>Deaths|Exposures|Mx|[fmb]ltper)"
    r"_(?P<grouping>[15]x(?:1|5|10))\.txt",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r", (?P<contents>deaths|exposure to risk|death rates|life tables)"
    r" \((?:period|cohort) (?P<grouping>\d+x\d+)\)(?:, (?P<sex>\w))?"
)
_STATISTICS = {"deaths": "deaths", "exposure to risk": "exposures", "death rates": "mx"}
_LIFE_TABLE_BY_INITIAL = {"f": "fltper", "m": "mltper"}
# No more than this is read of a file that may be something else.
_TITLE_BYTES = 300
_DEEPEST_FOLDER = 3
# A message has room for every population of the database.
_MOST_CODES = 60

# Words of the title, for files whose name does not say whose they are.
_TITLES = {
    "AUS": "Australia", "AUT": "Austria", "BEL": "Belgium", "BGR": "Bulgaria", "BLR": "Belarus",
    "CAN": "Canada", "CHE": "Switzerland", "CHL": "Chile", "CZE": "Czech", "DNK": "Denmark",
    "ESP": "Spain", "EST": "Estonia", "FIN": "Finland", "FRATNP": "France, Total",
    "FRACNP": "France, Civilian", "GBR_NP": "United Kingdom", "GBR_NIR": "Northern Ireland",
    "GBR_SCO": "Scotland", "GBRTENW": "England and Wales, Total",
    "GBRCENW": "England and Wales, Civilian", "DEUTNP": "Germany", "DEUTE": "East Germany",
    "DEUTW": "West Germany", "GRC": "Greece", "HKG": "Hong Kong", "HRV": "Croatia",
    "HUN": "Hungary", "IRL": "Ireland", "ISL": "Iceland", "ISR": "Israel", "ITA": "Italy",
    "JPN": "Japan", "KOR": "Korea", "LTU": "Lithuania", "LUX": "Luxembourg", "LVA": "Latvia",
    "NLD": "Netherlands", "NOR": "Norway", "NZL_NP": "New Zealand", "POL": "Poland",
    "PRT": "Portugal", "RUS": "Russia", "SVK": "Slovakia", "SVN": "Slovenia", "SWE": "Sweden",
    "TWN": "Taiwan", "UKR": "Ukraine", "USA": "United States",
}  # fmt: skip


@dataclass(frozen=True)
class HMDFile:
    """What a file's name and place say about it."""

    source: Source
    code: str | None
    statistic: str
    grouping: str
    depth: int


def describe(source: Source, depth: int = 0) -> HMDFile | None:
    """Read an HMD file's name, or return None for any other file."""
    path = Path(os.path.abspath(str(source)))
    found = _NAME.fullmatch(path.name)
    if not found:
        return None
    code = found["code"]
    if code is None:
        folder = path.parent.parent if path.parent.name.upper() == "STATS" else path.parent
        if folder.stem in _TITLES or (folder != path.parent and folder.stem.isupper()):
            code = folder.stem
    statistic = found["statistic"].lower()
    grouping = found["grouping"].lower()
    return HMDFile(source, code.upper() if code else None, statistic, grouping, depth)


def describe_by_title(source: Source, depth: int = 0) -> HMDFile | None:
    """Recognise an HMD file under another name by its title, or return None."""
    if source.member is not None or not source.path.is_file() or zipfile.is_zipfile(source.path):
        return None
    with source.path.open("rb") as stream:
        title = stream.readline(_TITLE_BYTES).decode("latin-1").lower()
    found = _TITLE.search(title)
    if not found:
        return None
    life_table = _LIFE_TABLE_BY_INITIAL.get(found["sex"], "bltper")
    statistic = _STATISTICS.get(found["contents"], life_table)
    # The longest name wins, so that East Germany is not taken for Germany.
    codes = [code for code, name in _TITLES.items() if name.lower() in title]
    code = max(codes, key=lambda each: len(_TITLES[each]), default=None)
    return HMDFile(source, code, statistic, found["grouping"], depth)


def _sources(path: Path, depth: int) -> Iterator[tuple[Source, int]]:
    """Yield each file in a folder or an archive, with how many levels down it lies."""
    if path.is_dir():
        if depth <= _DEEPEST_FOLDER:
            for child in sorted(path.iterdir()):
                if not child.name.startswith("."):
                    yield from _sources(child, depth + 1)
    elif path.suffix.lower() == ".zip":
        try:
            with open_archive(path, Place(str(path))) as archive:
                yield from ((Source(path, name), depth + 1) for name in archive.namelist())
        except ValueError:
            # A broken archive that merely lies in the folder need not be the user's data.
            if depth == 0:
                raise
    else:
        yield Source(path), depth


def _recognised(
    sources: Iterable[tuple[Source, int]], recognise: Callable[[Source, int], HMDFile | None]
) -> list[HMDFile]:
    """Return those of some files, each given with its depth, that are the database's."""
    files = (recognise(source, depth) for source, depth in sources)
    return [file for file in files if file is not None]


def find_files(path: Path, country: str | None) -> list[HMDFile]:
    """Return the files of one population in a folder or archive, the nearest first."""
    sources = list(_sources(path, 0))
    files = _recognised(sources, describe) or _recognised(sources, describe_by_title)
    if not files:
        raise FileNotFoundError(
            f"{path} holds no HMD files, by name, such as BEL.Deaths_1x1.txt, or by title."
        )
    files.sort(key=lambda file: file.depth)
    codes = sorted({file.code for file in files if file.code})
    if country is not None and country.upper() in codes:
        return [file for file in files if file.code == country.upper()]
    nearest = [file for file in files if file.depth == files[0].depth]
    unnamed = [file for file in nearest if file.code is None]
    if unnamed and (country is not None or len(unnamed) == len(nearest)):
        return unnamed
    if country is None and len(codes) == 1 and not unnamed:
        return [file for file in files if file.code]
    if country is None:
        raise ValueError(
            f"{path} holds several populations; choose a country: {listing(codes, _MOST_CODES)}."
        )
    raise FileNotFoundError(
        f"{path} has no files for {country!r}; it has {listing(codes, _MOST_CODES)}."
    )


def check_title(file: HMDFile, title: str, country: str | None) -> None:
    """Refuse a file whose title shows that it is not what was asked for."""
    if "(cohort" in title.lower():
        raise ValueError(f"{file.source} holds cohort data; expected period data.")
    if country is None or Path(str(file.source)).name.upper().startswith(f"{country.upper()}."):
        return
    expected = _TITLES.get(country.upper())
    if expected and "last modified" in title.lower():
        if expected.lower() not in title.lower():
            raise ValueError(f"{file.source} is for {title.split(',')[0]}, not {country!r}.")
    elif file.code is None:
        warn(f"Nothing in {file.source} confirms that it is for {country!r}.")


def find_countries(path: Path) -> list[str]:
    """Return the codes of all populations in a folder or archive."""
    codes = {file.code for file in _recognised(_sources(path, 0), describe) if file.code}
    if not codes:
        raise FileNotFoundError(f"{path} holds no HMD files with a country's code in their names.")
    return sorted(codes)


def holds_hmd_files(path: Path) -> bool:
    """Say whether a path is a folder, or a file or an archive with the HMD's names."""
    if path.is_dir():
        return True
    return any(describe(source) for source, _ in _sources(path, 0))
