"""A newsvendor in SMPS: buy at 2, then sell at 5 up to the demand."""

CORE = """NAME          NEWS
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST      2.0        BUDGET    1.0
    BUY       STOCK    -1.0
    SELL      COST     -5.0        STOCK     1.0
    SELL      DEMAND    1.0
RHS
    RHS       BUDGET    100.0      DEMAND    20.0
BOUNDS
 UP BND       SELL      90.0
ENDATA
"""
TIME = """TIME          NEWS
PERIODS
    BUY       BUDGET    NOW
    SELL      STOCK     LATER
ENDATA
"""
DEMANDS = """INDEP         DISCRETE
    RHS       DEMAND    10.0       LATER     0.5
    RHS       DEMAND    30.0       LATER     0.5"""


def newsvendor(folder, random=DEMANDS, core=CORE, time=TIME):
    folder.mkdir(exist_ok=True)
    for ending, text in (("cor", core), ("tim", time), ("sto", f"STOCH         NEWS\n{random}\nENDATA\n")):
        (folder / f"news.{ending}").write_text(text)
    return folder
