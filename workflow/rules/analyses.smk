# One rule for each stage that an analysis declares: see src/polyrhythm/analyses/stages.py.
for stage in every_stage().values():

    rule:
        name:
            stage.name
        input:
            unpack(partial(RULES.inputs, stage)),
            outdated=outdated(stage.name),
        output:
            (temp if stage.chunked else str)(f"results/{{study}}/{stage.makes}"),
        log:
            f"results/{{study}}/logs/{stage.log}.log",
        wildcard_constraints:
            analysis="|".join(analysis.name for analysis in analyses_with(stage)),
        priority: stage.priority or RULES.urgency
        conda:
            CONDA
        threads: 1
        resources:
            mem_mb=RULES.megabytes if stage.heavy else 2000,
            runtime=RULES.minutes if stage.heavy else short_job,
            gpu=RULES.gpus if stage.heavy else 0,
        params:
            stage=stage.name,
            task=partial(RULES.spec, stage),
            points=RULES.points if stage.chunked else None,
            device=RULES.device if stage.heavy else "cpu",
            kernels=KERNELS,
            code=code(stage.work, stage.step),
        script:
            "../scripts/stage.py"
