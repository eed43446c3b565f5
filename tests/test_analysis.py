"""Statistics against SciPy and statsmodels, and the report on folders with known answers."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from scipy import stats as scipy_stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW

from mfas import analysis
from mfas.analysis import compare, stats
from mfas.analysis.figures import Drawing
from mfas.common.errors import InputError
from mfas.common.results import SCHEMA, Replicate, encode

ODD = "a_b & <i>$x$"


@pytest.mark.parametrize("n", [2, 5, 60])
def test_statistics_match(n):
    first, second = np.random.default_rng(n).normal([[0.5], [0]], size=(2, n))
    test = stats.paired_test(first - second)
    assert (test.t, test.p) == pytest.approx(scipy_stats.ttest_rel(first, second)[:2])
    assert test.p_greater == pytest.approx(scipy_stats.ttest_rel(first, second, alternative="greater").pvalue)
    assert stats.t_interval(first)[1:] == pytest.approx(DescrStatsW(first).tconfint_mean())
    p = np.random.default_rng(n).random(n) ** 4
    np.testing.assert_allclose(stats.holm([np.nan, *p])[1:], multipletests(p, method="holm")[1])


def test_students_sleep_data():
    test = stats.paired_test([1.2, 2.4, 1.3, 1.3, 0, 1.0, 1.8, 0.8, 4.6, 1.4])
    assert (round(test.t, 4), round(test.p, 6)) == (4.0621, 0.002833)


def test_degenerate_differences():
    assert stats.paired_test([0, 0])[2:4] == (0, 1)
    assert stats.paired_test([-2, -2])[2:4] == (-np.inf, 0)
    assert np.isnan(stats.paired_test([3]).p)


def store(
    out,
    policy,
    hits,
    *,
    target="t",
    seed=0,
    theta=0.1,
    k=2,
    dataset="d",
    p=0.5,
    counters=(10, 10, 0, 0),
    **metadata,
):
    """One replicate whose H queries have the labels `hits`, and whose start and L query are positive."""
    replicate = Replicate(dataset, target, theta, k, policy, seed, len(hits))
    counted = dict(zip(["candidates", "scored", "pruned_total", "pruned_partial"], counters, strict=True))
    chances = np.broadcast_to(p, len(hits))
    queries = [{"step": 0, "fidelity": fidelity, "label": 1} for fidelity in "HL"]
    queries += [{"step": 2, "fidelity": "L", "label": 1}]
    queries += [
        {
            "step": 2 * i + 1,
            "fidelity": "H",
            "label": int(hit),
            "probability": chances[i],
            "seconds": 0.1,
            **counted,
        }
        for i, hit in enumerate(hits)
    ]
    table = pa.Table.from_pylist([replicate._asdict() | query for query in queries], SCHEMA)
    (out / "queries").mkdir(exist_ok=True, parents=True)
    path = out / "queries" / f"{abs(hash(replicate))}.parquet"
    path.write_bytes(encode(table, metadata))
    return path


def first_of(count, budget=10):
    return np.arange(budget) < count


@pytest.fixture
def quick_figures(monkeypatch):
    """Lay each figure's panels out, but skip the slow part, which is writing its files."""

    def files(drawing):
        for draw in drawing.panels:
            draw(Figure().add_subplot())
        return {"png": bytes(24)}

    monkeypatch.setattr(Drawing, "files", files)


def test_pairs_go_by_replicate_and_an_unfinished_sweep_says_so(tmp_path, quick_figures):
    ours, theirs = {0: 5, 1: 9, 2: 6, 3: 8}, {3: 7, 2: 2, 1: 7, 4: 0}
    for policy, found in ("mf-ens", ours), ("ug", theirs):
        for seed, count in found.items():
            store(tmp_path, policy, first_of(count), seed=seed)
    store(tmp_path, "ug", first_of(1), seed=0).write_bytes(b"PAR1 cut short")
    dataset = {"label": "d", "targets": ["t"], "measured": [], "seeds": list(range(5))}
    sweep = {
        "name": "s",
        "budget": [10],
        "theta": [0.1],
        "k": [2],
        "schedule": ["parallel"],
        "further_lows": [],
    }
    sweep |= {"datasets": [dataset], "policies": [{"label": "mf-ens"}, {"label": "ug"}]}
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "1.json").write_text(json.dumps({"sweep": sweep}))
    analysis.write_report(tmp_path)

    tests = pd.read_csv(tmp_path / "report" / "paired_tests.csv")
    assert ",".join(tests) == "dataset,theta,k,policy,baseline,n,mean_difference,t,p,p_holm"
    wanted = scipy_stats.ttest_rel([9, 6, 8], [7, 2, 7])
    assert tests.loc[0, ["n", "t", "p"]].tolist() == pytest.approx([3, wanted.statistic, wanted.pvalue])
    found = pd.read_csv(tmp_path / "report" / "targets_found.csv")
    assert list(found) == ["dataset", "theta", "k", "policy", "n", "mean", "se"]
    assert found.iloc[0, 4:].tolist() == pytest.approx([4, 7, scipy_stats.sem([5, 9, 6, 8])])
    page = (tmp_path / "report" / "index.html").read_text()
    assert "2 replicates are" in page
    assert "1 damaged" in page
    curve = compare.difference_curve(analysis.load_results(tmp_path).replicates, "mf-ens", "ug")
    assert (curve.low[-1], curve.high[-1]) == pytest.approx(wanted.confidence_interval())


def test_standings_targets_and_pruning(tmp_path):
    found = {"mf-ens": [9, 7, 8, 5], "h-ens": [7, 7, 9, 4], "ug": [5, 4, 4, 1]}
    counters = {"mf-ens": [(10, 1, 8, 1)] * 3 + [(10, 1, 2, 0)]}
    for policy, counts in found.items():
        for target, count in enumerate(counts):
            extra = {"counters": counters[policy][target]} if policy in counters else {}
            store(tmp_path, policy, first_of(count), target=str(target), **extra)
    frame = analysis.load_results(tmp_path).replicates
    assert compare.standings(frame).set_index("policy")["standing"].to_dict() == {
        "mf-ens": "best",
        "h-ens": "level",
        "ug": "",
    }
    row = analysis.by_target(frame).set_index("baseline").loc["h-ens"]
    assert row[["wins", "ties", "losses"]].tolist() == [2, 1, 1]
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(
        DescrStatsW(np.array([2, 0, -1, 1])).tconfint_mean()
    )
    assert analysis.pruning(frame).iloc[:, 1:].to_numpy().tolist() == [pytest.approx([75, 80, 10])]


def test_only_policies_that_ran_on_every_dataset_are_pooled(tmp_path):
    for dataset, policies in ("d", ["mf-ens", "ug", "ens"]), ("e", ["mf-ens", "ug"]):
        for policy in policies:
            store(tmp_path, policy, first_of(3), dataset=dataset)
    tests = analysis.pooled_tests(analysis.load_results(tmp_path).replicates)
    assert tests.loc[tests["dataset"] == "all datasets", ["baseline", "n"]].to_numpy().tolist() == [["ug", 2]]


def test_claims_follow_the_data(tmp_path):
    for target in range(6):
        for theta, k in (0.1, 2), (0.1, 5), (0.3, 2), (0.3, 5):
            shift = (k == 5) + (theta == 0.3)
            settings = {"target": str(target), "theta": theta, "k": k}
            store(tmp_path, "mf-ens", first_of(10 + shift, 20)[::-1], p=np.linspace(0, 1, 20), **settings)
            for policy, count in (("ens", 10 + (-1) ** target), ("mf-ucb", 6), ("ug", 14), ("h-ens", 10)):
                slope = np.linspace(1, 0, 20)[:: -1 if policy == "ug" else 1]
                store(tmp_path, policy, first_of(count + shift, 20), p=slope, **settings)
    verdicts = analysis.claims(analysis.load_results(tmp_path).replicates).set_index("claim")["verdict"]
    assert verdicts.to_dict() == {
        "mf-ens beats ens": "undecided",
        "mf-ens beats mf-ucb": "holds",
        "mf-ens beats ug": "reversed",
        "mf-ens is level with or above h-ens": "holds",
        "a higher k helps": "holds",
        "a lower θ helps": "reversed",
        "mf-ens trails mf-ucb early, then overtakes it": "holds",
        "mf-ens trails ug early, then overtakes it": "reversed",
        "the queried probability of mf-ens rises": "holds",
        "the queried probability of mf-ucb falls": "holds",
        "the queried probability of ug falls": "reversed",
    }


@pytest.mark.parametrize(
    "replicates",
    [
        [("ug", 10, {})],
        [("ug", 1, {}), ("mf-ens", 1, {})],
        [(policy, 10, {"seed": seed}) for policy in ("ug", "mf-ens") for seed in (0, 1)],
        [(policy, budget, {}) for policy in ("ug", "mf-ens") for budget in (5, 10)],
        [("ug", 10, {"seed": 1}), ("mf-ens", 10, {"seed": 2})],
        [(policy, 10, where) for policy in ("ug", "mf-ens") for where in ({"theta": None}, {"dataset": "e"})],
        [("ug", 300, {"pool": {"counterpart": {"dataset": "bmg", "original": False}}})],
    ],
    ids=["one replicate", "one query", "identical", "two budgets", "no pairs", "measured", "one published"],
)
@pytest.mark.filterwarnings("error")
def test_thin_data_gives_no_stray_nan(tmp_path, quick_figures, replicates):
    for policy, budget, settings in replicates:
        store(tmp_path, policy, first_of(3, budget), **settings)
    analysis.write_report(tmp_path)
    assert pd.read_csv(tmp_path / "report" / "targets_found.csv")["n"].sum() == len(replicates)
    for file in (tmp_path / "report").iterdir():
        assert not re.search(
            r"\b(nan|none)\b(?![;\s]*})", file.read_text().split("</style>")[-1], re.IGNORECASE
        ), file


def test_ours_stand_beside_the_published(tmp_path, quick_figures):
    for dataset, original in ("glass", False), ("bmg", True):
        for policy in "ug", "mf-ens":
            pool = {"counterpart": {"dataset": "bmg", "original": original}}
            store(tmp_path, policy, first_of(200, 300), dataset=dataset, pool=pool)
    analysis.write_report(tmp_path)
    table = pd.read_csv(tmp_path / "report" / "published_targets.csv").set_index(["dataset", "policy"])
    assert table.loc[("glass", "ug"), ["data", "mean", "published_mean"]].tolist() == ["stand-in", 200, 283]
    assert table.loc[("bmg", "mf-ens"), ["data", "published_mean"]].tolist() == ["original data", 290]
    assert (tmp_path / "report" / "published_difference.png").exists()


def test_results_of_different_origins_are_refused(tmp_path):
    for seed in 0, 1:
        store(tmp_path, "ug", first_of(3), seed=seed, pool={"checksum": str(seed + 1)})
    with pytest.raises(InputError, match="different things by the pool d/t"):
        analysis.load_results(tmp_path)


def test_users_text_stays_text(tmp_path, mfas):
    labels, report = [ODD, "_under", "=1+1", r"$\bad{$ ~^%#|--[x]"], tmp_path / "report"
    for seed, (count, label) in enumerate(list(enumerate([*labels, "mf-ens"])) * 2):
        store(tmp_path, label, first_of(count + seed % 3), seed=seed // 5, dataset="(../<b>)")
    report.mkdir()
    for name in "pruning.csv", "notes.md":
        (report / name).touch()
    mfas("report", tmp_path)
    assert [(report / name).exists() for name in ("pruning.csv", "notes.md")] == [False, True]
    assert len(list(report.glob("*.pdf"))) == len(list(report.glob("*.png"))) == 3

    page = (report / "index.html").read_text()
    assert html.escape(ODD) in page
    assert not re.search(r'<b>\)|<i>\$|(src|href)="(?!data:|#)', page)
    assert set(pd.read_csv(report / "targets_found.csv")["policy"]) >= {ODD, "'=1+1"}
    assert r"a\_b &amp; &lt;i&gt;\$x\$" in (report / "targets_found.md").read_text()
    assert r"a\_b \& \textless{}i\textgreater{}\$x\$" in (report / "targets_found.tex").read_text()
    analysis.plot_probability(ax := Figure().add_subplot(), analysis.load_results(tmp_path).replicates)
    assert {text.get_text() for text in ax.get_legend().get_texts() if not text.get_parse_math()} >= set(
        labels
    )
    if shutil.which("pdflatex") and shutil.which("pdftotext"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "tables.tex"], cwd=report, check=True, capture_output=True
        )
        for file in "tables.pdf", next(report.glob("probability_*.pdf")):
            text = subprocess.run(["pdftotext", file, "-"], cwd=report, capture_output=True, text=True).stdout
            assert ODD in text
