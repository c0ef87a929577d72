"""The genes of two assemblies over many machines: a model is trained, shards are predicted, and their genes are merged.

    snakemake --snakefile workflow/genes.smk --cores 2 --config 'genomes=[a.fa, b.fa]' shards=4

The result is OUT/genes.gff3. docs/genes.md lists the other settings.
"""

NHMM: str = config.get("nhmm", "nhmm")
OUT: str = config.get("out", "genes")
SHARDS: int = int(config.get("shards", 2))
MEMORY_MB: int = int(config.get("memory_mb", 1000))
THREADS: int = int(config.get("threads", 1))


def files(key: str) -> list[str]:
    value = config.get(key, [])
    return [value] if isinstance(value, str) else list(value)


MODEL: list[str] = [] if config.get("model") == "mammal" else files("model") or [f"{OUT}/model.toml"]


localrules:
    merge,


rule merge:
    input:
        [f"{OUT}/shard{shard + 1}of{SHARDS}.gff3" for shard in range(SHARDS)],
    output:
        f"{OUT}/genes.gff3",
    shell:
        "{NHMM:q} genes merge {input:q} -o {output:q}"


rule train:
    input:
        genomes=files("genomes"),
        annotation=files("annotation"),
    output:
        f"{OUT}/model.toml",
    threads: THREADS
    resources:
        mem_mb=MEMORY_MB,
    params:
        annotation="--annotation" if files("annotation") else "",
        code=int(config.get("genetic_code", 1)),
    shell:
        "{NHMM:q} genes train {input.genomes:q} --genomes {params.annotation} {input.annotation:q}"
        " --genetic-code {params.code} --threads {threads} --memory {resources.mem_mb}000000 -o {output:q}"


rule predict:
    input:
        genomes=files("genomes"),
        model=MODEL,
        known=files("known"),
    output:
        f"{OUT}/shard{{shard}}of{SHARDS}.gff3",
    threads: THREADS
    resources:
        mem_mb=MEMORY_MB,
    params:
        model="--model" if MODEL else "",
        known="--known" if files("known") else "",
    shell:
        "{NHMM:q} genes predict {input.genomes:q} --genomes {params.model} {input.model:q} {params.known} {input.known:q}"
        " --shard {wildcards.shard}/{SHARDS} --threads {threads} --memory {resources.mem_mb}000000 -o {output:q}"
