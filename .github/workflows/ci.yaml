name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      # Debian 12 with Go. Some tests make network namespaces and mount small disks.
      image: docker.io/library/golang:1.26-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v5
        with:
          # The upgrade tests build the last release.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: apt-get update -qq && apt-get install -y -qq bzip2 && git config --global --add safe.directory "$PWD"
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/cache@v4
        with:
          path: ~/.cache/slotkeeper-rig
          key: rig-${{ hashFiles('test/rig/tools/go.mod', 'test/rig/build-tools.sh') }}
      # These runners have cgroup v2, on which the rig cannot start. Its tests run on kind, in e2e.yaml.
      - run: bash .ci/run --without-rig
