"""Short ways to write a small market and to read its result."""

import marketlib as ml


def market(units, demand, **tables):
    """`units` maps a name to (bus, max_mw, price) or (bus, max_mw, price, other columns).

    `demand` maps a bus to its MW, or to a list with the MW of each period.
    """
    rows = [{"unit": name, "bus": bus, "max_mw": mw, **dict(*more)} for name, (bus, mw, _, *more) in units.items()]
    offers = [{"unit": name, "mw": mw, "price": price} for name, (_, mw, price, *_) in units.items()]
    loads = [
        {"bus": bus, "mw": mw, "period": period}
        for bus, values in demand.items()
        for period, mw in (enumerate(values, start=1) if isinstance(values, list) else [(None, values)])
    ]
    return ml.Case(**{"units": rows, "offers": offers, "demand": loads} | tables)


def line(name, limit_mw=None, reactance=0.1, **more):
    """A line named after its two buses, such as "AB"."""
    return {"line": name, "from_bus": name[0], "to_bus": name[1], "reactance": reactance, "limit_mw": limit_mw, **more}


def tie(name, limit_mw, **more):
    return {"tie": name, "from_bus": name[0], "to_bus": name[1], "limit_mw": limit_mw, **more}


def offer(unit, product, mw, price=0):
    return {"unit": unit, "product": product, "mw": mw, "price": price}


def need(products, mw, **more):
    return {"requirement": products, "products": products, "mw": mw, **more}


def lmps(result):
    return result.prices["lmp"].tolist()


def outputs(result):
    return result.dispatch["mw"].tolist()
