#!/bin/sh
# Installs tcindex into .venv, ingests the example log in two partitions, and checks the example rules.
set -eu
extras=
. "$(dirname "$0")/setup.sh"
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
export TCINDEX_INDEX="$folder/example.tcindex"
for command in "ingest docs/example/january.csv" "ingest docs/example/february.csv" \
    "check docs/example/rules.yaml --evidence --worst 3 --exit-zero"; do
    printf '\n$ tcindex %s\n' "$command"
    tcindex $command
done
