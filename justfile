# List the recipes
default:
    @just --list

# Serve the sample site
demo:
    cargo run --release -- serve --demo

# Run the tests
test:
    cargo test --workspace

# Try the seeded tests on many more seeds
test-long seeds="100":
    ANNAL_TEST_SEEDS={{seeds}} cargo test --workspace --test engine --test outside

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

# Run all that CI runs
ci:
    bash .ci/run
