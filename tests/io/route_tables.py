"""A small area as tables: one product that returns to its tools, and a lot that is running."""

ROUTES = """Product,Step,Recipe,Duration (h),Tools,Min wait (h),Queue time (h),Since
logic,10,clean,1,WET,,,
logic,20,oxide,4,FURNACE,1,2,-
logic,30,clean,1,WET,2,,
logic,40,poly,3,FURNACE,,8,20
"""
TABLES = {
    "jobs": "Lot,Product,Current step,Wafers,Recipe,Due\nA,logic,,2,clean,3h\nB,logic,20,2,,24h\n",
    "routes": ROUTES,
    "machines": "Tool,Tool group,Capacity\nW1,WET,4\nF1,FURNACE,4\nF2,FURNACE,4\n",
    "fixed": "Tool,Start,Lot,Step\nF1,2026-03-02 05:00,B,20\n",
    "settings": "Setting,Value\nstart,2026-03-02 06:00\ncurrency,EUR\n",
}


def write_tables(folder, **changes):
    """An empty text leaves its table out."""
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").unlink(missing_ok=True)
        if text:
            (folder / f"{name}.csv").write_text(text)
    return folder
