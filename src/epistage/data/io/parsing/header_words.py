"""The words of headers, in English, Chinese and Italian."""

import functools
import re
import unicodedata


def _set(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


def _table(**meanings: frozenset[str]) -> dict[str, str]:
    return {word: meaning for meaning, listed in meanings.items() for word in listed}


SERIES = _table(
    cases=_set("case cases confirmed casi confermati", "确诊 確診 病例 個案 个案"),
    deaths=_set("death deaths dead died deceased fatalities deceduti decessi morti", "死亡 病亡"),
    recovered=_set(
        "recovered recoveries recovery discharged discharges cured dimessi guariti",
        "治愈 治癒 出院 康复 康復",
    ),
    active=_set("active prevalence attivi"),
)
# These mean cases too, unless another column has a better claim.
LIKE_CASES = _set(
    "positive positives infections infected incidence onset onsets positivi contagi",
    "阳性 陽性 感染 发病",
)
KINDS = _table(
    new=_set(
        "new daily weekly incidence incident inc increase onset onsets nuovi giornalieri",
        "新增 每日 当日 當日 单日 每周",
    ),
    total=_set(
        "total totals tot cumulative cumulated cum cumul accumulated totale totali cumulativi",
        "累计 累計 累积 累積 总 總 合计",
    ),
    current=_set(
        "current currently active prevalence attualmente attuali attivi", "现有 現有 现存 現存 在院"
    ),
)
DAILY = _set("daily giornalieri 每日 当日 當日 单日")
# What is a level, unless the header says otherwise.
LEVELS = _set(
    "% percent percentage rate ratio index share average mean price close bed beds hospital",
    "hospitalized hospitalised patients icu convalescent observation occupancy",
    "率 指数 重症 危重 观察 觀察 疑似 住院",
)
FILLERS = _set(
    "of the number num no n nb count counts reported covid covid19 19 people persons numero di",
    "数 數 人数 人數 人 例 数量 者 患者 报告 报道 通報 肺炎 新冠",
    "流感样 流感 手足口病 手足口",
)
TOTAL_ROWS = _set(
    "total totals subtotal sum overall all average mean totale totali somma",
    "合计 合計 总计 總計 小计 小計 共计 累计 累計 总和 全部",
)
STRATA = _set("age ages agegroup sex gender ethnicity race sesso eta età", "年龄 年齡 性别 性別")
PERSONAL = STRATA | _set("name outcome", "姓名")
DATES = _set("date dates daterep datum data fecha", "日期 时间 時間 日")
STARTS = _set("start starting beginning commencing from dal inizio", "开始 起始")
ENDS = _set("end ending ended to al fine", "结束 截止 截至")
WEEKS = _set("week wk weeks epiweek yearweek mmwrweek settimana", "周 週")
# From the largest area to the smallest.
PLACES = {
    word: rank
    for rank, names in enumerate(
        (
            _set("country countries nation stato paese entity", "国家 國家"),
            _set("region regione location area place territory", "地区 地區 区域"),
            _set("state province provincia", "省 省份"),
            _set("county admin2 city prefecture metro", "城市 市 縣市"),
            _set("district municipality town comune", "区 区县 县"),
        )
    )
    for word in names
}

_OTHER_CHINESE = _set("年 月 人口 来源 來源 指标 类型 数值 名称 代码 编号 序号 出生")
_KNOWN = {*SERIES, *LIKE_CASES, *KINDS, *LEVELS, *FILLERS, *TOTAL_ROWS, *PERSONAL, *PLACES}
_KNOWN |= DATES | STARTS | ENDS | WEEKS | _OTHER_CHINESE
_CHINESE = sorted((w for w in _KNOWN if "\u4e00" <= w[0] <= "\u9fff"), key=len, reverse=True)
# Chinese has no spaces: known words are cut out, longest first, and other characters stand alone.
_WORD = re.compile("|".join([*_CHINESE, r"[\u4e00-\u9fff]|[^\W_\u4e00-\u9fff]+|%"]))


@functools.lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKC", header[:300])
    return tuple(_WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold()))


def key(header: str) -> str:
    """Normalise a header, so that case and punctuation make no difference."""
    return "".join(words(header))
