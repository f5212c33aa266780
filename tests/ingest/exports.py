"""The known series as programs export them: the content, and its streams by name."""

import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tests.ingest.documents import DOCUMENTS
from tests.ingest.known import (
    DAYS,
    FROM_MIDNIGHT,
    GAPPED,
    HOSTS,
    HOURS,
    LATER,
    MONTHS,
    WHOLE_A,
    WHOLE_B,
    YEARS,
    A,
    B,
    N,
    T,
    across,
    both,
    gaps,
    lines,
    unix,
    zipped,
)

NEW_YORK, BERLIN = ZoneInfo("America/New_York"), ZoneInfo("Europe/Berlin")
VMSTAT = "procs ---memory--- -----cpu----- -----timestamp-----\n r free id                 UTC"

EXPORTS = {name: (json.dumps(content), streams) for name, (content, streams) in DOCUMENTS.items()}
EXPORTS |= {
    "VictoriaMetrics": (
        "\n".join(
            json.dumps(
                {
                    "metric": {"__name__": "up", "instance": host},
                    "values": values,
                    "timestamps": [unix(t, 1000) for t in T],
                }
            )
            for host, values in HOSTS
        ),
        both("up/web-1", "up/web-2"),
    ),
    "k6 as JSON Lines": (
        lines(
            '{"type":"Metric","data":{"name":"a","type":"trend"},"metric":"a"}',
            '{{"metric":"a","type":"Point","data":{{"time":"{t:%FT%TZ}","value":{a}}}}}\n'
            '{{"metric":"b","type":"Point","data":{{"time":"{t:%FT%TZ}","value":{b}}}}}',
        ),
        both("a", "b"),
    ),
    "perfmon": (
        lines(
            r'"(PDH-CSV 4.0) (Pacific Standard Time)(480)","\\PC\% Processor Time","\\PC\Queue"',
            lambda t, a, b: f'"{t - timedelta(hours=8):%m/%d/%Y %T}.000","{a}","{b}"',
            a=gaps(A, " "),
        ),
        both(r"\\PC\% Processor Time", r"\\PC\Queue", a=GAPPED),
    ),
    "vmstat": (
        "".join(
            lines(VMSTAT, " 1 {a} {b} {t:%F %T}", T[part], WHOLE_A[part], WHOLE_B[part])
            for part in (slice(0, 40), slice(40, 80), slice(80, N))
        ),
        {"r": ([1] * N, T), **both("free", "id", T, WHOLE_A, WHOLE_B)},
    ),
    "iostat": (
        lines(
            "Linux 6.1.0-18-amd64 (elm) \t03/04/2024 \t_x86_64_\t(4 CPU)\n",
            "{t:%m/%d/%Y %I:%M:%S %p}\navg-cpu:  %user   %idle\n   {a}   {b}\n\n"
            "Device     tps\nsda    {a}\nsdb    {b}\n\n",
        ),
        both("%user", "%idle") | both("sda", "sdb"),
    ),
    "iostat without times": (
        lines(None, "Device  tps  kB/s\nsda  {a}  {b}\nsdb  {b}  {a}\n"),
        both("sda/tps", "sda/kB/s", None) | both("sdb/kB/s", "sdb/tps", None),
    ),
    "sar, two reports": (
        "Linux 6.1.0 (elm) \t2024-03-04 \t_x86_64_\t(2 CPU)\n\n17:40:00  LINUX RESTART\t(2 CPU)\n\n"
        + lines("17:45:00  CPU  %user", "{t:%T}  all  {a}\n{t:%T}  0  {b}")
        + "Average:  all  9.1\nAverage:  0  7.0\n\n"
        + lines("17:45:00  kbfree  %memused", "{t:%T}  {b}  {a}")
        + "Average:  7.0  9.1\n",
        both("all", "0") | both("%memused", "kbfree"),
    ),
    "free in a loop": (
        lines(None, "{t:%a %b %e %T UTC %Y}\n total  used  free\nMem: - {a} {b}\nSwap: - {b} {a}"),
        both("Mem:/used", "Mem:/free") | both("Swap:/free", "Swap:/used"),
    ),
    "docker stats, aligned": (
        lines(None, "NAME   CPU %   MEM USAGE / LIMIT\napi   {a}%   {b}MiB / 2GiB"),
        both("CPU %", "MEM USAGE / LIMIT", None),
    ),
    "Locust": (
        lines(
            "Timestamp,Type,Name,Requests/s,50%,99.9%",
            lambda t, a, b: f"{unix(t)},GET,/,{a},{b},N/A\n{unix(t)},,Aggregated,{b},{a},N/A",
        ),
        both("//Requests/s", "//50%") | both("Aggregated/50%", "Aggregated/Requests/s"),
    ),
    "nvidia-smi": (
        lines(
            "timestamp, index, name, power.draw [W]",
            "{t:%Y/%m/%d %T}.000, 0, T4, {a} W\n{t:%Y/%m/%d %T}.004, 1, T4, {b} W",
        ),
        {"0": (A, T), "1": (B, [t + timedelta(milliseconds=4) for t in T])},
    ),
    "Kibana": (
        lines('"@timestamp",a,b', '"{t:%b %-d, %Y @ %T}.000",{a},{b}'),
        both("a", "b"),
    ),
    "psql": (
        lines("   time   | a | b\n----------+---+---", " {t:%F %T}+00 | {a} | {b}") + "(96 rows)\n",
        both("a", "b"),
    ),
    "Markdown": (
        lines("| time | a | b |\n|---|---:|---:|", "| {t:%F %T} | {a} | {b} |"),
        both("a", "b"),
    ),
    "host and metric": (
        lines(
            "time,host,metric,value",
            "{t:%F %T},x,cpu,{a}\n{t:%F %T},x,ram,{b}\n{t:%F %T},y,cpu,{b}\n{t:%F %T},y,ram,{a}",
        ),
        both("x/cpu", "x/ram") | both("y/ram", "y/cpu"),
    ),
    "a historian's tags": (
        lines(
            "Tag,Timestamp,Value,Units,Quality",
            lambda t, a, b: (
                f"FI-1,{t:%d-%b-%y %T},{a},m3/h,Good\n"
                f"PI-2,{t + timedelta(minutes=4):%d-%b-%y %T},{b},bar,Good"
            ),
            a=gaps(A, "I/O Timeout"),
        ),
        {"FI-1": (GAPPED, T), "PI-2": (B, LATER)},
    ),
    "a training log": (
        "step,tag,value\n"
        + "".join(f"{50 * i},loss,{A[i]}\n{50 * i},lr,{B[i]}\n" for i in range(N)),
        both("loss", "lr", None),
    ),
    "ThingSpeak": (
        "created_at,entry_id,field1,field2\n"
        + "".join(f"{T[i]:%F %T} UTC,{i + 70},{A[i]},{B[i]}\n" for i in range(N)),
        both("field1", "field2"),
    ),
    "Open-Meteo as CSV": (
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,3600,Europe/Berlin\n\n"
        + lines("time,t (°C),wind", lambda t, a, b: f"{t.astimezone(BERLIN):%FT%H:%M},{a},{b}"),
        both("t (°C)", "wind"),
    ),
    "NASA POWER as CSV": (
        lines(
            "-BEGIN HEADER-\nDates (month/day/year): 01/01/2024 through 04/05/2024\n"
            "The value for missing source data: -999\n-END HEADER-\nYEAR,DOY,T2M,WS2M",
            "{t:%Y},{t:%-j},{a},{b}",
            DAYS,
            gaps(A, -999),
        ),
        both("T2M", "WS2M", DAYS, GAPPED),
    ),
    "KNMI": (
        lines(
            "# SOURCE: a weather service\n#\n# STN,YYYYMMDD,   HH,    T,    U",
            lambda t, a, b: f"  260,{t - timedelta(hours=1):%Y%m%d},{t.hour or 24:5},{a:5},{b:5}",
            HOURS,
            WHOLE_A,
            WHOLE_B,
        ),
        both("T", "U", HOURS, WHOLE_A, WHOLE_B),
    ),
    "a buoy's archive": (
        lines(
            "#YY  MM DD hh mm WSPD WVHT   PRES\n#yr  mo dy hr mn m/s     m    hPa",
            "{t:%Y %m %d %H %M} {b} 99.00 {a}",
            a=gaps([round(a + 970, 1) for a in A], 9999.0),
            b=gaps(B, 99.0),
        ),
        both("PRES", "WSPD", T, gaps([round(a + 970, 1) for a in A], np.nan), gaps(B, np.nan)),
    ),
    "a calendar with no header": (
        lines(None, "{t:%Y %m %d %H} {a} {b}", HOURS),
        both("column 5", "column 6", HOURS),
    ),
    "ENTSO-E": (
        lines(
            '"Time (CET/CEST)","Forecast [MW]","Load [MW]"',
            lambda t, a, b: (
                f'"{t.astimezone(BERLIN):%d.%m.%Y %H:%M} - '
                f'{(t + timedelta(minutes=15)).astimezone(BERLIN):%d.%m.%Y %H:%M}","{a}","{b}"'
            ),
        ),
        both("Forecast [MW]", "Load [MW]"),
    ),
    "Green Button": (
        lines(
            "Name,A CUSTOMER\nAccount Number,1234567890\nService,Service 1\n\n"
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            "Electric usage,{t:%F},{t:%H:%M},{t:%H}:59,{a},kWh,${b},",
        ),
        both("USAGE", "COST"),
    ),
    "a logger with its zone above": (
        lines(
            "Serial number:,20331\nTime zone:,America/New_York\n\nDate,Time,Level,Temp\n,,m,°C",
            lambda t, a, b: f"{t.astimezone(NEW_YORK):%m/%d/%Y,%I:%M:%S %p},{a},{b}",
        ),
        both("Level", "Temp"),
    ),
    "a logger with its date above": (
        lines("Logger 4\nStart date: 04.03.2024\nZeit;a;b", "{t:%T};{a};{b}"),
        both("a", "b"),
    ),
    "names over names": (
        lines("host,x,x,y,y\nmetric,cpu,ram,cpu,ram\ntime,,,,", "{t:%F %T},{a},{b},{b},{a}"),
        both("x cpu", "x ram") | both("y ram", "y cpu"),
    ),
    "one ticker under the names": (
        lines("Price,Close,High\nTicker,XYZ,XYZ\nDate,,", "{t:%F},{a},{b}", DAYS),
        both("Close", "High", DAYS),
    ),
    "tables under titles": (
        lines("Inlet\ntime,flow", "{t:%F %T},{a}") + lines("\nOutlet\ntime,flow", "{t:%F %T},{b}"),
        both("Inlet", "Outlet"),
    ),
    "tables end to end": (
        lines("time,a", "{t:%F %T},{a}") + lines("time,b", "{t:%F %T},{b}"),
        both("a", "b"),
    ),
    "tables alike": (
        lines("time,v", "{t:%F %T},{a}") + lines("\ntime,v", "{t:%F %T},{b}"),
        both("table 1", "table 2"),
    ),
    "World Bank as CSV": (
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-03-28",\n\n'
        + across(
            "Country Name,Country Code," + "".join(f"{t.year}," for t in YEARS),
            lambda _: "Chile,CHL",
            N,
        )
        + across("", lambda _: "Peru,PER", N, B),
        both("Chile", "Peru", YEARS),
    ),
    "Eurostat": (
        "\n".join(
            "\t".join(row)
            for row in (
                ["freq,unit,geo\\TIME_PERIOD", *(f"{t:%Y-%m} " for t in MONTHS)],
                ["M,PC,AT", *(f"{a} {'p' * (a > 66)}" for a in gaps(A, 0, ()))],
                ["M,PC,BE", *gaps([f"{b} {'e' * (b > 7.6)}" for b in B], ": ", [5])],
            )
        ),
        both("M,PC,AT", "M,PC,BE", MONTHS, A, gaps(B, np.nan, [5])),
    ),
    "Our World in Data": (
        lines("Entity,Code,Year,rate", "Chile,CHL,{t.year},{a}", YEARS)
        + lines(None, "Peru,PER,{t.year},{b}", YEARS),
        both("Chile", "Peru", YEARS),
    ),
    "a row a year": (
        across(
            "Means\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec",
            lambda i: str(2012 + i),
            12,
            gaps(A, "***", [17, 18, 40]),
        ),
        {"value": (gaps(A, np.nan, [17, 18, 40]), MONTHS)},
    ),
    "a column an hour": (
        across(
            "meter,date," + ",".join(f"H{h}" for h in range(24)), lambda i: f"7,{DAYS[i]:%F}", 24
        ),
        {"value": (A, FROM_MIDNIGHT)},
    ),
    "a zip of months": (
        zipped(
            readme="These are readings.\nUse them freely.",
            **{"2024-2": lines("time,a", "{t:%F},{a}", DAYS[31:], A[31:], B[31:])},
            **{"2024-1": lines("time,a", "{t:%F},{a}", DAYS[:31], A[:31], B[:31])},
        ),
        {"a": (A, DAYS)},
    ),
    "a zip of stations": (
        zipped(
            north=lines("time,v", "{t:%F %T},{a}"),
            south=lines("time,v", "{t:%F %T},{b}"),
            stations="name,height\nnorth,12\nsouth,40\n",
        ),
        both("north/v", "south/v"),
    ),
}

HALF_HOURS = [DAYS[0] + timedelta(minutes=30 * i) for i in range(N + 1)]
EXPORTS |= {
    "kubectl top in a loop": (
        lines(None, lambda t, a, b: f"{t:%c}\nNAME   CPU\napi   {round(a * 20)}m\ndb   {b}", a=B),
        both("api", "db", a=[round(b * 20) for b in B]),
    ),
    "dstat": (
        lines(
            '"Date:","04 Mar 2024 18:00:00 UTC"\n\n"system","cpu",\n"time","usr","sys"',
            "{t:%d-%m %T},{a},{b}",
        ),
        both("usr", "sys"),
    ),
    "a log of name=value": (
        lines("started", "{t:%F %T} INFO took={a} ms size={b} path=/x"),
        both("took", "size"),
    ),
    "an inverter": (
        lines(
            ";SN: 21;SN: 21\n;Yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm;kWh;kW",
            "{t:%d.%m.%Y %H:%M};{a};{b}",
        ),
        both("Yield", "Power"),
    ),
    "a clock with dots": (
        lines("Date;Time;CO;T", "{t:%d/%m/%Y;%H.%M.%S};{a};{b}", a=gaps(A, -200)),
        both("CO", "T", a=GAPPED),
    ),
    "settlement periods": (
        lines(
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND",
            lambda t, a, b: f"{t:%F},{t.hour * 2 + t.minute // 30 + 1},{a}",
            HALF_HOURS[:N],
        ),
        {"ND": (A, HALF_HOURS[:N])},
    ),
    "a day of the year and hhmm": (
        lines(
            "ID,Year,Day,Time,T", lambda t, a, b: f"101,{t:%Y,%-j},{t.hour * 100 + t.minute},{a}"
        ),
        {"T": (A, T)},
    ),
    "months by name, with footnotes": (
        lines("year month tmax rain", lambda t, a, b: f"{t:%Y %b} {a}{'*' * (b > 7)} {b}", MONTHS),
        both("tmax", "rain", MONTHS),
    ),
    "a column a half hour": (
        across(
            "MPAN,Date," + ",".join(f"{t:%H:%M}" for t in HALF_HOURS[1:49]),
            lambda i: f"1200023305967,{DAYS[i]:%F}",
            48,
        ),
        {"value": (A, HALF_HOURS[1:])},
    ),
    "a column a day": (
        "\n".join(
            ",".join(map(str, row))
            for row in (
                ["year", "month", *range(1, 32)],
                [2024, 1, *A[:31]],
                [2024, 2, *A[31:60], "", ""],
                [2024, 3, *A[60:91]],
            )
        ),
        {"value": (A[:91], DAYS[:91])},
    ),
    "a time beside each series": (
        lines(
            "Time A,A,Time B,B",
            lambda t, a, b: f"{t:%F %T},{a},{t + timedelta(minutes=4):%F %T},{b}",
        ),
        {"A": (A, T), "B": (B, LATER)},
    ),
    "quarters": (
        lines(
            "period,gdp",
            lambda t, a, b: f"{t.year}-Q{t.month // 3 + 1},{a}",
            MONTHS[::3],
            A[:32],
            B[:32],
        ),
        {"gdp": (A[:32], MONTHS[::3])},
    ),
    "weeks": (
        lines("week,cases", "{t:%G-W%V},{a}", DAYS[::7], A[:14], B[:14]),
        {"cases": (A[:14], DAYS[::7])},
    ),
    "the year first, in two digits": (
        lines("when,v", "{t:%y.%m.%d %T},{a}"),
        {"v": (A, T)},
    ),
}
