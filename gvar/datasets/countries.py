"""The 33 countries of the GVAR databases: ISO codes, and the names that the files use."""

from gvar.data.reading.options import CodeTable

_KNOWN_AS = {
    "AR": ("Argentina", "213"),
    "AU": ("Australia", "193"),
    "AT": ("Austria", "122"),
    "BE": ("Belgium", "124"),
    "BR": ("Brazil", "223"),
    "CA": ("Canada", "156"),
    "CN": ("China", "160"),
    "CL": ("Chile", "228"),
    "EA": ("Euroarea", "Euro"),
    "FI": ("Finland", "172"),
    "FR": ("France", "132"),
    "DE": ("Germany", "134"),
    "IN": ("India", "534"),
    "ID": ("Indonesia", "536"),
    "IT": ("Italy", "136"),
    "JP": ("Japan", "158"),
    "KR": ("Korea", "Korea, Rep.", "542"),
    "MY": ("Malaysia", "548"),
    "MX": ("Mexico", "273"),
    "NL": ("Netherlands", "138"),
    "NO": ("Norway", "142"),
    "NZ": ("New Zealand", "196"),
    "PE": ("Peru", "293"),
    "PH": ("Philippines", "566"),
    "ZA": ("South Africa", "SAfrica", "199"),
    "SA": ("Saudi Arabia", "456"),
    "SG": ("Singapore", "576"),
    "ES": ("Spain", "184"),
    "SE": ("Sweden", "144"),
    "CH": ("Switzerland", "146"),
    "TH": ("Thailand", "578"),
    "TR": ("Turkey", "186"),
    "GB": ("United Kingdom", "UK", "112"),
    "US": ("United States", "USA", "110"),
}
ISO_CODES = CodeTable({name: code for code, names in _KNOWN_AS.items() for name in (code, *names)})
EURO_AREA = ("AT", "BE", "FI", "FR", "DE", "IT", "NL", "ES")
