"""How often the published prices differ across each boundary, and by how much."""

import pandas as pd

BOUNDARIES = (
    ("Hokkaido", "Tohoku"),
    ("Tohoku", "Tokyo"),
    ("Tokyo", "Chubu"),
    ("Chubu", "Hokuriku"),
    ("Chubu", "Kansai"),
    ("Hokuriku", "Kansai"),
    ("Kansai", "Chugoku"),
    ("Kansai", "Shikoku"),
    ("Chugoku", "Shikoku"),
    ("Chugoku", "Kyushu"),
)
COLUMNS = (
    *("first_date", "last_date", "days", "from_area", "to_area"),
    *("slots", "split_slots", "split_share"),
    *("to_area_dearer", "from_area_dearer", "mean_difference", "max_difference"),
)
HALF_A_SEN = 0.005


def boundary_splits(published: pd.DataFrame) -> pd.DataFrame:
    """A row for each boundary. A slot in which either price is blank is not counted at all."""
    days = published.index.unique("date")
    from_areas, to_areas = map(list, zip(*BOUNDARIES, strict=True))
    rise = pd.DataFrame(published[to_areas].to_numpy() - published[from_areas].to_numpy())
    split = rise.abs().where(rise.abs() > HALF_A_SEN)
    values = (
        *(days.min(), days.max(), len(days), from_areas, to_areas),
        *(rise.count(), split.count(), split.count() / rise.count()),
        *((rise > HALF_A_SEN).sum(), (rise < -HALF_A_SEN).sum()),
        *(split.mean(), split.max().round(6)),
    )
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
