"""The general model, and the applications."""

import itertools
import math
import pickle
import re

import nhmm
import numpy as np
import pandas as pd
import pytest


def test_the_readme_example_runs(data, capsys):
    exec(re.search(r"```python\n(.*?)```", (data / "../../README.md").read_text(), re.DOTALL)[1], {})
    assert capsys.readouterr().out


def test_the_manual_runs(data, monkeypatch):
    monkeypatch.chdir(data / "../..")
    blocks = re.findall(r"```python\n(.*?)```", (data / "../../docs/python.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


@pytest.mark.parametrize("tapes", [1, 2, 3, 4])
def test_a_model_from_code(tapes):
    words = {"/".join(word): 0.5**tapes for word in itertools.product("HT", repeat=tapes)}
    state = {"reads": [1] * tapes, "emit": "faces", "next": {"toss": 1}}
    model = nhmm.Model(
        {
            "tapes": [{"letters": "HT"}] * tapes,
            "start": {"toss": 1},
            "states": {"toss": state},
            "emissions": {"faces": words},
        }
    )
    records = ["HHT" if tapes == 1 else ("HHT",) * tapes]
    assert pickle.loads(pickle.dumps(model)).score(records) == pytest.approx([3 * tapes * math.log(0.5)])
    assert model.counts(records).transitions["toss"]["toss"] == pytest.approx(2)
    assert model.train(records).model.to_dict()["emissions"]["faces"]["/".join("H" * tapes)] == pytest.approx(2 / 3)


def test_paths_posteriors_and_labels(data):
    model = nhmm.Model.open(data / "levels.toml")
    rows = np.array([0.1, np.nan, 3.5])
    paths = pd.DataFrame(model.decode([rows, rows[:1]], best=20))
    assert paths.record.tolist() == [0] * 8 + [1] * 2
    assert paths.groupby("record").log_probability.agg(np.logaddexp.reduce).tolist() == pytest.approx(
        model.score([rows, rows[:1]])
    )
    assert pd.DataFrame(*model.posteriors([rows])[0]).high.iloc[2] > 0.9
    assert len(model.decode([rows], samples=5)) == 5
    description = model.to_dict()
    description["states"]["low"]["label"] = "calm"
    assert nhmm.Model(description).decode([nhmm.Record([rows], {0: [None, None, "calm"]})])[0].states.tolist() == [
        0,
        0,
        0,
    ]
    drawn, _ = model.sample(2000)
    assert nhmm.Model.from_data([drawn], 2).train([drawn]).model.score([drawn]) > model.score([drawn])


def test_failures_are_exceptions(data):
    pair = nhmm.Model.open(data / "pair.toml")
    integers = {"tapes": [{"integers": 1}] * 2, "start": {"m": 1}, "emissions": {"m": {"values": [1]}}}
    integers["states"] = {"m": {"reads": [1, 1], "emit": "m", "next": {"m": 1}}}
    for call, error, message in [
        (lambda: nhmm.align("0 0", "0 0", model=nhmm.Model(integers)), ValueError, "takes letters"),
        (lambda: nhmm.Model.open("missing.toml"), FileNotFoundError, "missing.toml"),
        (lambda: nhmm.Model({"tapes": ["dna"]}), ValueError, "`start` is missing"),
        (lambda: pair.score([("ACGT", "AC?T")]), ValueError, "letter 3"),
        (lambda: pair.score(("ACGT", "ACT")), ValueError, "a batch is a list"),
        (lambda: pair.score([("ACGT", [1.5])]), ValueError, "1.5 is not an integer"),
        (lambda: pair.score([("A", "A")], engine=nhmm.Engine(strategy="best")), ValueError, "write auto"),
        (lambda: nhmm.align("ACGT", "ACGT", "near"), ValueError, "one of global"),
        (lambda: nhmm.align("ACGT", "ACGT", model=nhmm.Model.open(data / "levels.toml")), ValueError, "two tapes"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_alignments_go_into_a_data_frame():
    table = pd.DataFrame(nhmm.align({"a": "GATTACAGGCTTAACGTCCA"}, ["GATTACAGGCAACGTCCA", "GATTACAGGCTTAACGTCCA"]))
    assert table.second_row.tolist() == ["GATTACAGGC--AACGTCCA", "GATTACAGGCTTAACGTCCA"]
    assert table.identical.tolist() == [18, 20] and table["first"].tolist() == ["a", "a"]


@pytest.mark.parametrize("paired", [False, True])
def test_genes_have_partners(data, paired):
    human, mouse = (nhmm.read_sequences(data / f"{name}-loci.fa")[:1] for name in ("human", "mouse"))
    genes = pd.DataFrame(nhmm.genes.predict(human, mouse, paired=paired))
    partner = genes.iloc[int(genes.partner.dropna().iloc[0])]
    assert partner.side == 1 and partner.protein.startswith("M") and partner.sequence == mouse[0][0]


def test_a_gene_model_is_trained(data):
    model = nhmm.genes.train(data / "human-loci.fa", data / "mouse-loci.fa", data / "human-loci.gff3", iterations=1)
    assert model.tapes == 2 and "constants" in model.to_dict()


def test_a_profile_finds_and_aligns_its_family():
    family = ["MKVLAAGIVGLW", "MKVLSAGIIGLW", "MRVLAAGVGLW"]
    profile = pickle.loads(pickle.dumps(nhmm.profiles.train(family, "family")))
    hits = pd.DataFrame(profile.score({"member": family[0], "other": "PPDEQNHHSTEE"})).set_index("sequence")
    assert hits.bits["member"] > hits.bits["other"] + 10 and hits.end["member"] > 8
    rows = [row for _, row in profile.align(family)]
    assert [row.replace("-", "").replace(".", "").upper() for row in rows] == family
    assert nhmm.profiles.build(["MKV-W", "MKVLW", "MRVLW"]).consensus.upper() == "MKVLW"


def test_a_search_gives_domains_from_memory_and_from_a_file(tmp_path):
    domain = "MKWCHDYFRTNGELPQAVSI"
    profile, protein = nhmm.profiles.build([domain, domain], "family"), f"SG{domain}GSGS{domain}"
    (hit,) = nhmm.profiles.search(profile, {"twice": protein, "other": "PPDEQNHHSTEE"}, e_value=1e-3)
    assert (hit.sequence, [own.letters for own in hit.domains]) == ("twice", [range(2, 22), range(26, 46)])
    (tmp_path / "s.fa").write_text(f">twice\n{protein}\n>other\nPPDEQNHHSTEE\n")
    assert nhmm.profiles.search([profile], tmp_path / "s.fa", bits=20) == [hit]
    with pytest.raises(ValueError, match="no GA line"):
        nhmm.profiles.search(profile, protein, cutoff="ga")
