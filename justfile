# List the recipes
default:
    @just --list

# Serve the sample site
demo:
    cargo run --release -- serve --demo

# Build target/release/annal
build:
    cargo build --release --locked

# Pack the binary and the manual into target/dist
dist: build
    #!/bin/sh
    set -eu
    name="annal-$(target/release/annal --version | cut -d' ' -f2)-$(rustc --print host-tuple)"
    rm -rf "target/dist/$name" && mkdir -p "target/dist/$name"
    cp -R target/release/annal README.md CHANGELOG.md LICENSE docs "target/dist/$name"
    tar -czf "target/dist/$name.tar.gz" -C target/dist "$name"
    echo "target/dist/$name.tar.gz"

# Run the tests
test:
    cargo test --workspace

# Try the seeded tests on many more seeds
test-long seeds="100":
    ANNAL_TEST_SEEDS={{seeds}} cargo test --workspace --test engine --test outside

# Kill the server at random moments
test-kills rounds="200":
    ANNAL_TEST_KILLS={{rounds}} cargo test --test outside kills -- --nocapture

# Hold the API to its description, and use it through a generated client
test-api examples="50": build
    tests/api/run {{examples}}

# Compare random queries on the Tate collection with brute force
test-tate *arguments: build
    tests/tate/tate_queries.py {{arguments}}

# Fuzz one parser: query, form, template, mediaclass or commit
fuzz target seconds="600":
    RUSTC_WORKSPACE_WRAPPER=$PWD/tests/fuzz/instrument \
        cargo build --release -p annal-fuzz --features libfuzzer --example fuzz
    mkdir -p target/corpus/{{target}}
    ANNAL_TEST_TARGET={{target}} target/release/examples/fuzz target/corpus/{{target}} tests/fuzz/inputs/{{target}} \
        -max_total_time={{seconds}} -timeout=5 -artifact_prefix=tests/fuzz/inputs/{{target}}/

# Convert a clone of github.com/tategallery/collection, for the recipes that need it
tate clone:
    mkdir -p target
    tests/tate/make_tate.py {{clone}} target/tate.jsonl.gz

# Compare with PostgreSQL on the Tate collection
bench *arguments="--runs 3": build
    tests/tate/compare.py --systems postgres,annal {{arguments}}

# Time reads beside 500 writes a second
bench-mixed *arguments: build
    tests/tate/mixed.py {{arguments}}

# Time plain reads beside costly requests and 1,000 feeds
bench-crowd *arguments: build
    tests/tate/crowd.py {{arguments}}

# Time declared fields and bulk edits
bench-schemas *arguments: build
    tests/tate/schemas.py {{arguments}}

# Time the import of a CSV file (an absolute path), and of its export
bench-tables *arguments: build
    tests/tate/tables.py {{arguments}}

# Look for works and artists that are typed badly, perhaps beside Meilisearch
bench-finding *arguments: build
    tests/tate/finding.py {{arguments}}

# Score the ranking on the Cranfield collection, which is in this folder
bench-ranking folder: build
    tests/tate/ranking.py {{folder}}

# Time a start, a replay and the past after a million edits
bench-history *arguments: build
    tests/tate/history.py {{arguments}}

# Time each kind of question at a past position, and check its answer
bench-past *arguments: build
    tests/tate/past.py {{arguments}}

# Making, reading and publishing workspaces
bench-workspaces *arguments: build
    tests/tate/workspaces.py {{arguments}}

# Time thumbnails of these pictures (absolute paths) against ImageMagick
bench-thumbnail +pictures:
    cargo bench --bench thumbnail -- {{pictures}}

# Time a page against the same search as JSON
bench-page:
    cargo bench --bench page

# Time writes on one node and on three, with PostgreSQL
bench-nodes:
    cargo bench --bench nodes

# Time updates to 1,000 MQTT subscribers
bench-fanout:
    ulimit -n 4096 && cargo bench --bench fanout

# Format the code
format:
    cargo fmt --all
    ruff format tests

# Run all that CI runs
ci:
    bash .ci/run
