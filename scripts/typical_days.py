"""The bundled cases of Japan: the fitted model on averages of real days, none of which can be read back from them."""

import pandas as pd

from marketlib.backcast.cases import FLOOR, spot_case
from marketlib.backcast.downloads import AREAS, SLOTS, half_hours
from marketlib.backcast.supply import conditions, supply
from marketlib.backcast.three_part import three_part_case
from marketlib.case.case import given_tables
from marketlib.case.schema import TABLES
from marketlib.energy.clearing import clear
from marketlib.errors import MarketError
from marketlib.formats.area_supply import INPUTS
from marketlib.formats.csv_text import csv_bytes
from marketlib.formats.output import write_files

ALSO_AS_SPOT = ("japan_summer_peak", "japan_spring_holiday")


def chosen_days(downloads):
    """For each case, the real days that each of its days averages."""
    days = downloads.days

    def highest(among, name, how):
        daily = downloads.on(among)[name].T.sum().resample("D").agg(how).loc[among]
        return daily.nlargest(8).index.sort_values()

    summer, winter, spring, autumn = (days[days.month.isin(m)] for m in ([7, 8], [12, 1, 2], [4, 5], [10, 11]))
    if min(map(len, (summer, winter, spring, autumn))) < 56:
        raise MarketError("The typical days need a whole year. Give one, or --steps fit score.")
    return {
        "japan_summer_peak": [highest(summer, "demand", "max")],
        "japan_winter_peak": [highest(winter, "demand", "max")],
        "japan_spring_holiday": [highest(spring[spring.day_of_week >= 5], ["solar", "solar_curtailed"], "sum")],
        "japan_autumn_day": [autumn[autumn.day_of_week.isin([1, 2, 3, 4])]],
        "japan_autumn_week": [autumn[autumn.day_of_week == weekday] for weekday in range(7)],
    }


def averaged(table, groups):
    parts = [table.loc[half_hours(days)] for days in groups]
    return pd.concat([part.groupby(part.index.time).mean() for part in parts], ignore_index=True)


def write_case_folder(folder, case):
    """Columns that hold only their default are left out, and whole numbers have no point."""
    files = {}
    for name, rows in given_tables(case).items():
        blanks = {column.name: column.blank for column in TABLES[name].columns}
        used = [c for c in rows if rows[c].notna().any() and not (rows[c] == blanks[c]).all()]
        files[f"{name}.csv"] = csv_bytes(rows[used].convert_dtypes())
    write_files(folder, files)


def write_typical_days(out, downloads, published, model):
    rows, chosen = [], chosen_days(downloads)
    for name, groups in chosen.items():
        days = groups[0].append(groups[1:])
        mw, offered = averaged(downloads.mw, groups), supply(model, conditions(downloads, days, model).mean())
        forms = {
            "spot": spot_case(mw, offered, model, "00:00"),
            "three_part": three_part_case(mw, offered, model, "00:00"),
        }
        write_case_folder(out / name, forms["three_part"])
        if name in ALSO_AS_SPOT:
            write_case_folder(out / f"{name}_spot", forms["spot"])
        if len(groups) == 1:
            real = averaged(published, groups)
            row = {"case": name, "days": len(days), "published": real.mean(axis=None)}
            for form, case in forms.items():
                lmp = clear(case, progress=False).prices.pivot(index="period", columns="bus", values="lmp")
                prices = lmp[AREAS].clip(lower=FLOOR).to_numpy()
                row |= {form: prices.mean(), f"{form}_error": abs(prices - real.to_numpy()).mean()}
            rows.append(row)
    write_files(out / "measured", {"japan_typical_days.csv": csv_bytes(pd.DataFrame(rows).round(2))})
    write_example(out / "japan_downloads", averaged(downloads.mw, chosen["japan_autumn_day"]))


def write_example(folder, mw):
    """Only the inputs, under the operators' headings."""
    when = {"DATE": "2099/10/01", "TIME": [f"{slot // 2}:{30 * (slot % 2):02}" for slot in range(SLOTS)]}
    files = {}
    for number, area in enumerate(AREAS, start=1):
        columns = {heading: mw[name][area].round().astype(int) for name, heading in INPUTS.items()}
        files[f"eria_jukyu_209910_{number:02}.csv"] = csv_bytes(pd.DataFrame(when | columns))
    write_files(folder, files)
