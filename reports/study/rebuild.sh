#!/bin/sh
# Rebuild every table and figure in this folder. Run it from the root of the checkout.
# Arguments go to each study, as in: sh reports/study/rebuild.sh --workers 2
# Finished runs are kept in runs/study and reused. Delete that folder after changing an algorithm.
set -eu
scenario=${SCENARIO:-../shared/cases/germany50-200/scenario.toml}
out=reports/study
study="moea-ts study --runs runs/study"
grid="--problem all --objectives 5 --objectives 10"
for name in DTLZ2 MaF1 WFG3; do
    grid="$grid --problem $name@15 --problem $name@20"
done

$study $out/held-out --problem held-out --algorithm moea-ts --algorithm peers --no-plots "$@"
$study $out/unseen --problem unseen --algorithm moea-ts --algorithm peers --seeds 3 --no-plots "$@"
$study $out/default --objectives 5 --objectives 8 --objectives 10 --objectives 15 --objectives 20 \
    --algorithm moea-ts --algorithm nsga3 --algorithm moea-ts-paper --no-plots "$@"
$study $out/paper $grid --algorithm moea-ts-paper --algorithm moead --algorithm nsga3 --no-plots "$@"
$study $out/rivals --algorithm moea-ts-paper --algorithm nsga3 --algorithm moead \
    --algorithm bige --algorithm lsmaode --algorithm maoea-igd --algorithm maoea-it --no-plots "$@"
$study $out/ablations --problem WFG --algorithm ablations --no-plots "$@"
$study $out/sweeps --problem WFG3@10 --algorithm sweeps "$@"
$study $out/figures --problem DTLZ2@20 --problem MaF1@15 --problem WFG3@10 --algorithm all --seeds 1 "$@"
$study $out/shards --problem "iiot_shard.search.keys:KeyProblem=$scenario" --algorithm all --seeds 1 "$@"
