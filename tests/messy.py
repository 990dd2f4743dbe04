"""Small files with the traits of those that people publish."""

# The file, the column's name and position, and its numbers.
READ = {
    "settings of another shape": ("Points,Analog:4\nScale,500\nSecond,Volt\n0.0,1\n0.1,2\n", "Volt", 2, [1, 2]),
    "settings with an equals sign": ("MIN=0\t-1\t-10\nDEC=1\t3\t2\nt\tx\tU\n0\t0,1\t2,5\n1\t0,2\t3\n", "U", 3, [2.5, 3]),
    "settings over names": ("Model,X\nRate,1000\nGain,2\nname,size\nann,1\nbob,3\n", "size", 2, [1, 3]),
    "more settings than data": ("".join(f"Item {c},{i}\n" for i, c in enumerate("abcdefgh")) + "t,v\n0.5,1\n1.5,3\n", "v", 2, [1, 3]),
    "settings in other punctuation": ("".join(f"key{i} = {i}\n" for i in range(300)) + "t\tv\n0\t1.5\n1\t3\n", "v", 2, [1.5, 3]),
    "an identifier under the header": ('Label;Index;Code\nid;00123;\nUpdated;01/02/2024 08:00;\nPeriod;;\n2024-04;101.5;A\n2024-03;99;A\n', "Index", 2, [99, 101.5]),
    "a wavelength below": ("v,well\n0.1,A1\n0.2,B1\nRun on Monday,\n450nm,\nReader one,\n", "v", 1, [0.1, 0.2]),
    "settings below": ("nm,v\n400,1\n401,2\n402,4\n\n[Comments]\nSample,x\nCycles,3\nSlit,5 nm\n", "v", 2, [1, 2, 4]),
    "a summary below": ("a,v\nx,1\ny,2\nz,4\n\nstatistic,value\nspread,3\n", "v", 2, [1, 2, 4]),
    "a blank among numbered samples": ("sample,v\nblank,1\n1,5\n2,6\n3,8\n", "v", 2, [1, 5, 6, 8]),
    "lettered after numbered": ("chr,v\n1,5\n2,6\n3,8\nX,9\n", "v", 2, [5, 6, 8, 9]),
    "wavelengths for names": ("sample,450,500\na,0.1,0.2\nb,0.3,0.4\n", "500", 3, [0.2, 0.4]),
    "a header of two rows": ("Area,Estimate,\n,2020,2021\nA,5,6\nB,7,9\n", "2021", 3, [6, 9]),
    "two rows joined": ("id,A,A,B,B\n,mean,sd,mean,sd\nx,1,2,3,4\ny,5,6,7,8\n", "B mean", 4, [3, 7]),
    "pages": ("Report, page 1\nt,v\n1,5\nReport, page 2\nt,v\n2,6\n", "v", 2, [5, 6]),
    "a header again, under a blank row": ("t,v\n1,5\n2,6\n\nt,v\n3,8\n4,9\n", "v", 2, [5, 6, 8, 9]),
    "a header again, under notes": ("Rain in 0.1 mm  base: 1961-1990\n\n  Note: 1995 winter = Dec 1994 to Feb 1995\n\nYear  Wet  Dry\n1990   25   28\n1991   32   36\n\nYear  Wet  Dry\n1992   16   21\n1993   23   29\n", "Wet", 2, [16, 23, 25, 32]),
    "thousands beside decimal points": ('sport,km,energy\nrun,6.25,430\nride,41.70,"1,260"\n', "energy", 3, [430, 1260]),
    "units that come again": ("t,v\ns,V\n1,5\nt,v\ns,V\n2,6\n", "v", 2, [5, 6]),
    "a comment over some columns": ("#         mid    monthly\n#        date    average\n2001  2001.04      50.5\n2001  2001.12      52.5\n", "average", 3, [50.5, 52.5]),
    "names of two words": ("Sample ID  Body mass  Age\nA 10.5 3\nBB 2 14\n", "Body mass", 2, [2, 10.5]),
    "units in brackets": ("t (s) v (mV)\n0 10.5\n10 2\n", "v (mV)", 2, [2, 10.5]),
    "signs after numbers": ("y  high   sun\n1   8.0  40.0\n2   9.0  90.0#\n3  12.0 200.0*  Draft\n", "sun", 3, [40, 90, 200]),
    "flags": ("geo\tv\nA\t21.0 p\nB\t: c\nC\t4 be\nD\t***\nE\t5\n", "v", 2, [4, 5, 21]),
    "flags between blanks": ("geo v n\nA 5 1\nBBB 21.0 p 2\nCC 4 13\nD 7.25 4\n", "n", 3, [1, 2, 4, 13]),
    "Fortran": ("i  v\n1  0.15D+01\n2  0.80d-01\n", "v", 2, [0.08, 1.5]),
    "R's numbered rows": ("a\tb\n1\t5\t10\n2\t6\t20\n", "a", 2, [5, 6]),
    "R's printed frame": ("         mpg cyl\nRed Fox 21.0   6\nOwl     22.8   4\n", "mpg", 2, [21, 22.8]),
    "bounds": ('a,v\nx,5-\ny,7\nz,9+\n', "v", 2, [5, 7, 9]),
    "nested totals": ("a,b,v\nN,x,1\nN,y,2\nN Total,,3\nS,x,4\nS,y,6\nS Total,,10\nTotal,,13\nW,x,8\nW,y,1\n", "v", 3, [1, 1, 2, 4, 6, 8]),
    "totals on top": ("a,v\nTotal,13\nTotal N,3\nx,1\ny,2\nTotal S,10\nz,4\nw,6\n", "v", 2, [1, 2, 4, 6]),
    "totals by label": ("sex,year,v\nTotal,2020,5\nTotal,2021,9\nF,2020,1\nF,2021,3\nM,2020,4\nM,2021,6\n", "v", 3, [1, 3, 4, 6]),
    "a total's average": ("a,n,price\nx,1,5\ny,2,8\nSubtotal,3,7\nz,4,9\n", "price", 3, [5, 8, 9]),
    "a rounded total": ("a,v\nTotal,100.0\nx,33.3\ny,33.3\nz,33.3\n", "v", 2, [33.3] * 3),
    "settings over figures": ("XUNITS,NM\nFIRSTX,800\nNPOINTS,3\nMAXY,0.4\nDate,x\nRate,2\nXYDATA\n800,0.1\n799,0.2\n798,0.4\n", 2, 2, [0.1, 0.2, 0.4]),
    "a title over bare columns": ("Pixels: 2\n>>>Begin<<<\n340.1\t10.5\n340.5\t11\n>>>End<<<\n", 2, 2, [10.5, 11]),
    "an empty comment under the header": ("# day,  TG\n#\n1,  8\n2,  39\n", "TG", 2, [8, 39]),
    "a plate of three columns": ("Flashes\t25\n\n<>\t1\t2\t3\nA\t0.1\t0.2\t0.3\nB\t0.4\t0.5\t0.6\n", 3, 3, [0.3, 0.6]),
    "cp1250": ("n,x\nŁódź,1\nŻółć,2\nKraków,10\nBrno,11\n".encode("cp1250"), "x", 2, [1, 2, 10, 11]),
    "a label with a setting's word": ("name,score\nbase model,0.7\nrun1,0.75\nrun2,0.8\nrun3,0.9\n", "score", 2, [0.7, 0.75, 0.8, 0.9]),
    "words among doses": ("dose,v\ncontrol,4\ncontrol,5\n0.1,12\n0.5,25\n2.5,48\n", "v", 2, [4, 5, 12, 25, 48]),
    "a state, and no deviation": ("state,v\nIA,3.1\nKS,2.9\nSD,1.9\n", "v", 2, [1.9, 2.9, 3.1]),
    "names of functions": ("f,ms\nsort,12\njoin,48\ncount,1\nmax,2\nsum,3\n", "ms", 2, [1, 2, 3, 12, 48]),
    "statistics": ("a,v\nx,1\ny,2\nz,4\nMean,2.33\nSD,1.53\nMax,4\nCount,3\n", "v", 2, [1, 2, 4]),
    "a total among columns of numbers only": ("year,n,v\n2020,1,5\n2021,2,6\n2022,4,8\n2023,4,1\nTotal,,21\n", "v", 3, [1, 5, 6, 8]),
    "a first row with a sparse column's number": ("time,n,a,b,c\nboot time,,20,,\n" + "".join(f"2020-03-0{i + 1},{-i}," + ("7,,", ",8,", ",,9")[i % 3] + "\n" for i in range(9)), "a", 3, [7, 7, 7, 20]),
    "a last row with a sparse column's number": ("time,n,a,b,c\n" + "".join(f"2020-03-0{i + 1},{-i}," + ("7,,", ",8,", ",,9")[i % 3] + "\n" for i in range(9)) + "end time,,20,,\n", "a", 3, [7, 7, 7, 20]),
    "headers marked as comments": (">>A\tpass\n#base\tmean\tlow\n1\t3.5\t7\n2\t4.5\t8\n>>END\n>>B\twarn\n#level\tshare\n1\t20\n2\t19\n3\t15\n>>END\n", "low", 3, [7, 8]),
    "uncertainties": ("| a | v |\n|---|---|\n| x | 12.5 ± 0.7 |\n| y | 48 ± 2 |\n", "v", 3, [12.5, 48]),
    "a box": ("┌──────┬─────┐\n│ a    │  v  │\n├──────┼─────┤\n│ x y  │ 1.5 │\n│ z    │ 4.5 │\n└──────┴─────┘\n", "v", 3, [1.5, 4.5]),
}  # fmt: skip

# The same, for files with rows that are counted and pointed out. The numbers are without those.
POINTED_OUT = {
    "column numbers": ("a,b,c\n1,2,3\nx,5,6\ny,7,9\n", "c", 3, [6, 9]),
    "a wavelength under the header": ("t,v\nWavelength,450\n0,1\n1,3\n2,4\n", "v", 2, [1, 3, 4]),
    "a labelled wavelength below": ("well,v\nA1,0.1\nB1,0.2\nC1,0.4\nWavelength,450\n", "v", 2, [0.1, 0.2, 0.4]),
    "an identifier among codes": ("Sample,Abs\nID,20240117\ns1,0.1\ns2,0.2\ns3,0.4\n", "Abs", 2, [0.1, 0.2, 0.4]),
    "sums in another column": ("place,people,density\nA,100,50\nB,200,80\nC,250,20\nD,450,90\nE,300,35\nEast,550,33\nWest,750,31\nLand,1300,32\n", "density", 3, [20, 35, 50, 80, 90]),
    "subtotals with people in no place": ("place,n\nA,101\nB,207\nC,253\nD,457\nE,1311\nEast,318\nWest,2021\nLand,2339\n", "n", 2, [101, 207, 253, 457, 1311]),
}  # fmt: skip


SETTINGS = [
    "Serial number|00417",
    "Gain|2",
    "Wavelength|450",
    "Operator|AB",
    "Rate:|1000",
    "Points|64|65|66",
]
KEYS = {
    "names": lambda i: f"{'abcdefghij'[i % 10]}{'klmnopqrst'[i // 10]}",
    "wells": lambda i: f"A{i + 1}",
    "counts": lambda i: str(i),
    "times": lambda i: f"{i / 4:.2f}",
    "days": lambda i: f"2024-01-{i + 1:02}",
}
TRAITS = (
    "title", "comment", "settings", "blank", "units", "flags", "missing", "subtotal", "total",
    "total on top", "repeated header", "settings below", "note", "second table", "decimal comma",
)  # fmt: skip


def dressed(values, key, traits, chosen, separator):
    """Return the text of a table with some traits."""
    cells = [
        f"{value:.2f}" + " p" * ("flags" in traits and i == 1) for i, value in enumerate(values)
    ]
    rows = [f"{KEYS[key](i)}|{cell}|{7 + i % 3}" for i, cell in enumerate(cells)]
    half, header = len(rows) // 2, "key|size|other"
    middle = [f"Subtotal|{sum(values[:half]):.2f}|"] * ("subtotal" in traits)
    middle += [header] * ("repeated header" in traits)
    middle += [f"{KEYS[key](30)}|NA|7"] * ("missing" in traits)
    total = [f"Total|{sum(values):.2f}|"]
    parts = {
        "title": ["Our results"], "comment": ["# made in 2020"], "settings": chosen, "blank": [""],
        "header": [header], "units": ["|mm|kg"], "total on top": total,
        "body": rows[:half] + middle + rows[half:], "total": total,
        "settings below": ["", *chosen], "note": ["Source: our lab"],
        "second table": ["", "Counts", header, *(row.replace(".", "") for row in rows[:2])],
    }  # fmt: skip
    lines = [
        line for name, part in parts.items() if name in {*traits, "header", "body"} for line in part
    ]
    if "decimal comma" in traits and separator != ",":
        lines = [line.replace(".", ",") for line in lines]
    if separator != "fixed":
        return "".join(line.replace("|", separator) + "\n" for line in lines)
    split = (line.split("|") for line in lines)
    return "".join(row[0].ljust(14) + "".join(c.rjust(12) for c in row[1:]) + "\n" for row in split)
