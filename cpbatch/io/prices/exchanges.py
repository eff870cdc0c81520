"""What an exchange's files do not show: their time zone, their unit and so on.

This is data, and no exchange has code of its own. A row applies only to a table that has all the
titles of that exchange's header. The user's flags, and whatever the file does say, come first.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from cpbatch.io.prices.long_table import LongTable


class Exchange(NamedTuple):
    name: str
    titles: str  # A pattern for each, in lower case and without spaces or punctuation.
    zone: str = ""  # Of its times.
    unit: str = ""
    price: str = ""  # Of several columns or kinds of row, the one that a consumer pays.
    date_order: str | None = None
    stamps: str | None = None  # "end" if a time ends its interval.
    caption: str = ""  # A pattern that a caption must match too.


_SMARD_PRICE = (  # A zone of its own, or any with its remark on the resolution.
    r".*mwh(?:berechnete|original|calculated).*"
    r"|(?:deutschlandluxemburg|germanyluxembourg|deatlu|belgien|danemark\d|frankreich|italiennord"
    r"|niederlande|norwegen2|osterreich|polen|schweden4|schweiz|slowenien|tschechien|ungarn)mwh"
)
_ERCOT_PRICE = r"settlementpoint(?:name)? settlementpointprice"
_NYISO_PRICE = r"lbmpmwhr marginalcostlossesmwhr marginalcostcongestionmwh?r?"

# fmt: off
_EXCHANGES = (
    Exchange("AEMO", "region settlementdate totaldemand rrp periodtype",
             "UTC+10", "AUD/MWh", "RRP", stamps="end"),
    Exchange("AEMO", "settlementdate runno regionid rrp eep",
             "UTC+10", "AUD/MWh", "RRP", stamps="end"),
    Exchange("AESO", "datehe price 30ravg aildemandmw",
             "America/Edmonton", "CAD/MWh", "Price", "mdy"),
    Exchange("CAISO", "intervalstarttimegmt intervalendtimegmt oprdt oprhr marketrunid lmptype",
             unit="USD/MWh", price="LMP"),
    Exchange("Elexon", "settlementdate settlementperiod systemsellprice.* systembuyprice.*",
             "Europe/London", "GBP/MWh", date_order="dmy"),
    Exchange("EMC", "informationtype date period usepmwh lcpmwh demandmw",
             "Asia/Singapore", price="USEP", date_order="dmy"),
    Exchange("EMI", "tradingdate tradingperiod pointofconnection dollarspermegawatthour",
             "Pacific/Auckland", date_order="dmy"),
    Exchange("Energi Data Service", r"(?:hour|time)utc (?:hour|time)dk pricearea \w+priceeur",
             unit="per MWh"),
    Exchange("ENTSO-E", "mtu.*", date_order="dmy"),
    Exchange("ERCOT", f"deliverydate deliveryhour|hourending {_ERCOT_PRICE}",
             "America/Chicago", "USD/MWh", date_order="mdy"),
    Exchange("GME", "data ora pun nord cnor csud sud sici sard",
             "Europe/Rome", "EUR/MWh", date_order="dmy"),
    Exchange("IESO", "date hour hoep hour1predispatch hour2predispatch hour3predispatch",
             "UTC-5", "CAD/MWh", "HOEP"),
    Exchange("ISO-NE", "date.* hourending.* locationid.* locationname.* locationalmarginalprice.*",
             "America/New_York", "USD/MWh", "Locational Marginal Price", "mdy"),
    Exchange("JEPX", "受渡日|年月日 時刻コード システムプライス円kwh エリアプライス東京円kwh",
             "Asia/Tokyo"),
    Exchange("MISO", "node type value hourending", "UTC-5", "USD/MWh", "LMP", "mdy"),
    Exchange("Nord Pool", "deliverystart deliveryend entryperarea.+", unit="per MWh"),
    Exchange("NYISO", f"timestamp name ptid {_NYISO_PRICE}",
             "America/New_York", price="LBMP", date_order="mdy"),
    Exchange("Octopus", "valueexcvat valueincvat validfrom validto", unit="p/kWh"),
    Exchange("OMIE", "date", "Europe/Madrid", date_order="dmy",
             caption="OMIE - Mercado de electricidad|OMEL - Mercado|^MARGINALPDBC"),
    Exchange("PJM", r"datetimebeginningutc datetimebeginningept pnodeid pnodename totallmp\w+",
             unit="USD/MWh", price="total lmp", date_order="mdy"),
    Exchange("SMARD", f"datumvon|startdate datumbis|enddate {_SMARD_PRICE}", "Europe/Berlin"),
    Exchange("SMARD", f"datum|date anfang|uhrzeit|start|timeofday {_SMARD_PRICE}", "Europe/Berlin"),
    Exchange("SPP", "interval gmtintervalend settlementlocation pnode lmp mlc mcc mec",
             unit="USD/MWh", price="LMP", date_order="mdy"),
)
# fmt: on
_UNKNOWN = Exchange("", "")

# For files without a header: a pattern for their captions and first row, and their titles.
_TITLES_BY_OPENING = {
    r"(?:.*;)?[^;]+Z;[\d:]+;[A-P];[^\d;]+;[^;]*": (  # Octopus Agile.
        "Start (UTC);Local;Code;Region;Price (p/kWh)"
    ),
    r"MARGINALPDBC;\d{4};\d+;\d+;\d+;[^;]+;[^;]+": (  # OMIE.
        "Year;Month;Day;Period;Portugal, portugués (EUR/MWh);España, español (EUR/MWh)"
    ),
}


def identify_exchange(table: LongTable) -> Exchange:
    """A table from none of them gets a row without facts."""
    titles = [column.words.replace(" ", "") for column in table.columns]
    for exchange in _EXCHANGES:
        patterns = exchange.titles.split()
        if all(any(re.fullmatch(pattern, title) for title in titles) for pattern in patterns) and (
            any(re.search(exchange.caption, caption) for caption in ["", *table.captions])
        ):
            return exchange
    return _UNKNOWN


def implied_titles(captions: Sequence[str], first_row: Sequence[Any]) -> list[str]:
    """The titles of a known file that has no header. Empty for any other."""
    opening = ";".join(str(cell)[:80] for cell in [*captions, *first_row][:20] if cell is not None)
    for pattern, titles in _TITLES_BY_OPENING.items():
        if re.fullmatch(pattern, opening):
            return titles.split(";")
    return []
